# Xu's GRU baseline: the 15 statistics of voltage, current and temperature that a forest ranks first.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args: {cycle_branch: gru, domain_branch: none, center_target: true, channels: 15}
data: {features: [], sequence: signals}
