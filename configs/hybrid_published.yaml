# Xu et al. 2023 as published. Under this scaling the convolutions do not learn.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args: {sequence_scaling: minmax, bounds: soft}
search_space:
  model.lr: {low: 0.01, high: 0.3, log: true}
  model.weight_decay: {low: 0.0001, high: 0.01, log: true}
  model.cycle_dropout: {low: 0.1, high: 0.7}
