# The recommended model. It needs only discharge curves and capacity.
model:
  class_path: lightning_battery.models.Ensemble
data:
  sequence: none
  features: [steady, averaged_curve, late_trend_curve]
calibration_folds: 10
search_space:
  model.margin: {low: 0.0, high: 1.0}
  model.tolerance: {low: 0.0001, high: 1.0, log: true}
