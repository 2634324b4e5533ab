# Dong et al. 2024 as published: one network that learns the life itself, on min-max statistics.
model:
  class_path: lightning_battery.models.PFFN
  init_args: {bounds: soft, target: life}
data:
  sequence: statistics32
  features: [domain21]
search_space:
  model.lr: {low: 0.01, high: 0.2, log: true}
  model.heads: [1, 2, 4]
  model.feedforward: {low: 4, high: 32}
  model.dropout: {low: 0.0, high: 0.3}
