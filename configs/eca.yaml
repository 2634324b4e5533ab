# Jiang et al. 2024: Xu's network with channel attention and adaptive dropout, at 80 cycles.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args:
    cycle_branch: eca
    domain_branch: adaptive
    selection: jiang
    center_target: true
data:
  horizon: 80
search_space:
  model.lr: {low: 0.01, high: 0.3, log: true}
  model.weight_decay: {low: 0.0001, high: 0.01, log: true}
