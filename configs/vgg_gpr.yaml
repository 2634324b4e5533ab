# Fei et al. 2022: frozen VGG16 features and F1 to F20, a wrapper selection, and a GPR.
# For formulation 2, pass --data.features '[fei, charge_policy]' --data.split random.
model:
  class_path: lightning_battery.models.VGGRegressor
  init_args:
    weights: imagenet
    head: gpr
    selection: wrapper
data:
  sequence: image
  features: [fei]
search_space:
  model.head: [gpr, elastic_net, svr]
  model.selection: [wrapper, all, pca]
