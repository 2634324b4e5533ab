# Zhang et al. 2021: a GRNN whose width a bee colony finds, at 80 cycles.
# The features are the four that their random forest chose. To choose anew: --model.selection forest
model:
  class_path: lightning_battery.models.GRNN
  init_args:
    selection: zhang
data:
  horizon: 80
  sequence: none
search_space:
  model.selection: [zhang, forest, full]
  model.per_feature: [false, true]
  model.scaling: [standard, minmax]
