# DFFNDDS-style, for Dong's Table VIII: attention and a highway network fuse the two inputs.
model:
  class_path: lightning_battery.models.PFFN
  init_args: {cycle_branch: cnn, domain_branch: dense, fusion: dual, sequence_scaling: relative}
data: {sequence: statistics32}
