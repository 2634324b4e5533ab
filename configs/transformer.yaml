# PFFN's cycle encoder alone.
model:
  class_path: lightning_battery.models.PFFN
  init_args: {domain_branch: none}
data: {sequence: statistics32, features: []}
