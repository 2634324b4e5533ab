# Attia et al. 2021: partial least squares on dQ at every tenth voltage.
model:
  class_path: lightning_battery.models.Regressor
  init_args: {head: pls, scaling: shared}
data: {sequence: none, features: [delta_q_curve]}
