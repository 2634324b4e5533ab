# Chen et al. 2020, as in Xu's Table II: smoothed series in phase space, into an SVR.
# It needs the `eemd` extra.
model:
  class_path: lightning_battery.models.Regressor
  # The twelve inputs are nearly collinear, so a search by random folds picks by chance, and some of
  # its picks extrapolate wildly. These did best with random folds, long lives and batches held out.
  init_args: {head: svr, head_options: {cost: 100, gamma: 0.01}}
data: {sequence: none, features: [capacity_phase, voltage_drop_phase]}
