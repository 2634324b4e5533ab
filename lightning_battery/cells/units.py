"""The units in which a record may count its age and its capacity."""

CYCLES, FULL_CYCLES, DAYS = "cycles", "equivalent full cycles", "days"

AGE_COLUMNS = {"cycle": CYCLES, "equivalent_full_cycles": FULL_CYCLES, "days": DAYS}
"""The columns that can give a cell's age. The first that it has does."""

AH, PER_GRAM, PER_AREA, PERCENT = "Ah", "mAh/g", "mAh/cm²", "%"

CAPACITY_SUFFIXES = {AH: "ah", PER_GRAM: "mah_g", PER_AREA: "mah_cm2", PERCENT: "percent"}
"""How each unit of capacity ends the name of a column that is written."""

DAY_S, YEAR_DAYS = 86400, 365.25
ZERO_C = 273.15
