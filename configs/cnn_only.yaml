# The hybrid's cycle branch alone.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args: {domain_branch: none}
data: {features: []}
