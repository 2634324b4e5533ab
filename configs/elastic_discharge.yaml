# Severson et al. 2019: the elastic net on the discharge features.
model:
  class_path: lightning_battery.models.Regressor
  init_args: {head: elastic_net, selection: discharge}
data: {sequence: none}
