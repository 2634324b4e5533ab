# Multimodal-AF-style, for Dong's Table VIII: learned weights fuse the two inputs.
model:
  class_path: lightning_battery.models.PFFN
  init_args: {cycle_branch: cnn, domain_branch: dense, fusion: adaptive, sequence_scaling: relative}
data: {sequence: statistics32}
