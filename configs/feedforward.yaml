# A feed-forward net on the full features, as in Xu's Table II.
model:
  class_path: lightning_battery.models.HybridCNN
  init_args: {cycle_branch: none, selection: full}
data: {sequence: none}
