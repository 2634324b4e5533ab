# Jiang et al. 2024 as published, with Xu's scaling and training, since the paper gives none.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args:
    cycle_branch: eca
    domain_branch: adaptive
    selection: jiang
    sequence_scaling: minmax
    branch_losses: false
    bounds: soft
data:
  horizon: 80
search_space:
  model.lr: {low: 0.01, high: 0.3, log: true}
  model.weight_decay: {low: 0.0001, high: 0.01, log: true}
