# For `benchmark` alone: campaigns under --data.cells, on which `extrapolate` and `suggest` are scored.
# `quoted` holds the figures of plain baselines that are not run here; see docs/accuracy.md.
# `signals` are read in the replays of effects and of a search.
model: StressModel
cycled:
  studies/a123:
    signals: signals/a123/signals.csv.gz
    factors: [first_rate, switch, second_rate, charge_c_rate, batch]
    conditions: [charge_policy]
    search: true
    quoted: {process: 16.6, plane: 19.7}
  studies/isu_ilcc:
    signals: signals/isu_ilcc/signals.csv.gz
    factors: [charge_c_rate, discharge_c_rate, depth_of_discharge]
    conditions: [batch]
    search: true
    quoted: {process: 37.1, plane: 37.4}
  designs/kit_cycling:
    factors: [temperature_c, depth_of_discharge, charge_c_rate]
    conditions: [cell_id]
    quoted: {process: 30.7, plane: 37.8}
  studies/sandia:
    signals: signals/sandia/signals.csv.gz
    factors: [chemistry, temperature_c, discharge_c_rate, depth_of_discharge]
    quoted: {process: 31.7, plane: 54.1}
  studies/sodium:
    signals: signals/sodium/signals.csv.gz
    factors: [temperature_c, charge_c_rate]
    quoted: {process: 20.7, plane: 18.9}
  studies/tongji:
    signals: signals/tongji/signals.csv.gz
    factors: [chemistry, temperature_c, charge_c_rate, discharge_c_rate]
    quoted: {process: 144, plane: 64}
replayed:  # With each of `cycled`, for the effects at each tenth of life.
  designs/denso_cycling:
    factors: [temperature_c, soc, depth_of_discharge, charge_c_rate]
  designs/naumann_cycling:
    factors: [temperature_c, soc, depth_of_discharge, charge_c_rate, discharge_c_rate]
stored:
  designs/naumann_storage:
    factors: [temperature_c, soc]
    quoted:
      an unseen condition: 1.16
      from the first quarter: 1.69
      from the first quarter, square root: 1.22
      hot to mild: 1.24
  designs/kit_storage:
    factors: [temperature_c, soc]
    quoted:
      an unseen condition: 2.40
      from the first quarter: 3.05
      from the first quarter, square root: 2.25
  designs/denso_storage:
    factors: [temperature_c, soc]
    quoted:
      an unseen condition: 2.17
      from the first quarter: 3.48
      from the first quarter, square root: 2.90
      hot to mild: 0.94
duty:
  designs/denso_cycling:
    stored: designs/denso_storage
    factors: [temperature_c, soc, depth_of_discharge, charge_c_rate]
    held_out: [denso_27, denso_30, denso_31]
