# Dong et al. 2024 as published: one network, on statistics scaled from their least to their most.
model:
  class_path: lightning_battery.models.PFFN
  init_args: {bounds: soft}
data:
  sequence: statistics32
