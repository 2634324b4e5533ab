# A GRNN of fixed width, as in Zhang's Table 2.
model:
  class_path: lightning_battery.models.GRNN
  init_args: {selection: full, search: none}
data: {sequence: none, horizon: 80}
