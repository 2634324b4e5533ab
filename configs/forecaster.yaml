# The model behind `forecast`. Give it whole studies: --data.cells FOLDER, one subfolder each.
model:
  class_path: lightning_battery.forecasting.FadeModel
trainer:
  max_epochs: 14
  gradient_clip_val: 0.6
calibration_folds: 5
