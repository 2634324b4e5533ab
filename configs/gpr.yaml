# A Gaussian process on Fei's handcrafted features alone.
model:
  class_path: lightning_battery.models.Regressor
  init_args: {head: gpr}
data: {sequence: none, features: [fei]}
