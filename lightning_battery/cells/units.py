"""The project's units, and the ways in which files write them."""

CYCLES = "cycles"
FULL_CYCLES = "equivalent full cycles"
DAYS = "days"

AGE_COLUMNS = {"cycle": CYCLES, "equivalent_full_cycles": FULL_CYCLES, "days": DAYS}
"""The columns that can give a cell's age. The first that it has does."""

AH = "Ah"
PER_GRAM = "mAh/g"
PER_AREA = "mAh/cm²"
PERCENT = "%"

CAPACITY_SUFFIXES = {AH: "ah", PER_GRAM: "mah_g", PER_AREA: "mah_cm2", PERCENT: "percent"}
"""How each unit of capacity ends the name of a column that is written."""

LEAST_PERCENT = 2  # Readings above this are in percent. Others are shares, as Excel stores 95%.
DAY_S = 86400
YEAR_DAYS = 365.25
ZERO_C = 273.15

_FACTORS: dict[str, dict[str, float]] = {
    "s": {
        "s sec secs second seconds hmins hminsms hhmmss": 1,
        "ms": 1e-3,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": DAY_S,
    },
    "V": {"v volt volts": 1, "mv millivolt": 1e-3},
    "A": {"a amp amps ampere": 1, "ma mamps milliampere": 1e-3, "ua": 1e-6},
    "Ah": {"ah ahr amphr amphours": 1, "mah mahr mamphr": 1e-3, "uah": 1e-6},
    "Ah²": {"ah2": 1, "mah2": 1e-6},
    "Wh": {"wh whr": 1, "mwh": 1e-3, "uwh": 1e-6, "kwh": 1e3},
    "ohm": {"ohm ohms o": 1, "mohm mohms mo": 1e-3, "kohm": 1e3},
    "°C": {"c degc celsius oc k kelvin": 1, "f degf fahrenheit": 1 / 1.8},
    "share": {"share": 1, "percent": 0.01},
}
SPELLINGS = {
    unit: {word: float(factor) for words, factor in factors.items() for word in words.split()}
    for unit, factors in _FACTORS.items()
}
"""For each unit, the factor from each spelling of it or of a multiple."""

ZEROS = dict.fromkeys(["k", "kelvin"], ZERO_C) | dict.fromkeys(["f", "degf", "fahrenheit"], 32)
"""What is taken off a temperature before its factor applies."""
