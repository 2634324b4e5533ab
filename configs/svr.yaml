# Support-vector regression on the variance of dQ, as in Xu's Table II.
model:
  class_path: lightning_battery.models.Regressor
  init_args: {head: svr, selection: variance}
data: {sequence: none}
