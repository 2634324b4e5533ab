# Support-vector regression tuned by the bee colony, as in Zhang's Table 2.
model:
  class_path: lightning_battery.models.Regressor
  init_args: {head: svr, head_options: {bees: true}, selection: full}
data: {sequence: none, horizon: 80}
