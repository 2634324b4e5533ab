# Xu et al. 2023: a CNN on cycle statistics beside a dense network on domain features.
# 400 epochs of 10 passes are the authors' 4,000 steps, with a snapshot every 200.
model:
  class_path: lightning_battery.models.HybridCNN
trainer:
  max_epochs: 400
snapshots:
  period: 20
  keep: 10
search_space:
  model.lr: {low: 0.01, high: 0.3, log: true}
  model.weight_decay: {low: 0.0001, high: 0.01, log: true}
  model.cycle_dropout: {low: 0.1, high: 0.7}
