# A GRNN whose width a particle swarm finds, as in Zhang's Table 2.
model:
  class_path: lightning_battery.models.GRNN
  init_args: {selection: full, search: particles}
data: {sequence: none, horizon: 80}
