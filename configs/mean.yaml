# The mean log life of the training cells: what any model has to beat.
model:
  class_path: lightning_battery.models.Regressor
  init_args: {head: mean, selection: [capacity_first]}
data: {sequence: none}
