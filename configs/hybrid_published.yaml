# Xu et al. 2023 as published. Under this scaling the convolutions do not learn.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args: {sequence_scaling: minmax, bounds: soft}
