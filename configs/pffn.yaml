# Dong et al. 2024: Transformer encoders on cycle statistics and on domain features, in parallel.
model:
  class_path: lightning_battery.models.PFFN
  init_args:
    residual: true # A line carries long lives, where the domain encoder saturates.
data:
  sequence: statistics32
trainer:
  max_epochs: 400
snapshots:
  period: 20
  keep: 10
seeds: 3 # One run's error on a later batch swings widely with its seed.
fold_length: 0.3 # The folds only set the ranges, and cross-validate as well as at full length.
search_space:
  model.lr: {low: 0.01, high: 0.2, log: true}
  model.heads: [1, 2, 4]
  model.feedforward: {low: 4, high: 32}
  model.dropout: {low: 0.0, high: 0.3}
