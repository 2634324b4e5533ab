# Severson et al. 2019: the elastic net on the variance features.
model:
  class_path: lightning_battery.models.Regressor
  init_args: {head: elastic_net, selection: variance}
data: {sequence: none}
