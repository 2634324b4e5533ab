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
