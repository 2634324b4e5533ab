# The hybrid's domain branch alone.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args: {cycle_branch: none}
data: {sequence: none}
