"""Named lists of features and of sequence channels."""

from collections.abc import Iterable

from lightning_battery.early_life.features import domain, phase_space, steady  # noqa: F401 (they declare)
from lightning_battery.early_life.features.declarations import FEATURES
from lightning_battery.errors import InputError, suggest

_LISTS = {
    "domain": """delta_q_variance delta_q_min delta_q_mean delta_q_skewness delta_q_kurtosis
        delta_q_at_cutoff fade_slope fade_intercept late_fade_slope late_fade_intercept
        capacity_first capacity_last capacity_rise charge_time_early temperature_max
        temperature_min temperature_integral resistance_first resistance_min resistance_change""",
    "variance": "delta_q_variance",
    "discharge": """delta_q_variance delta_q_min delta_q_skewness delta_q_kurtosis capacity_first
        capacity_rise""",
    "full": """delta_q_variance delta_q_min fade_slope fade_intercept capacity_first
        charge_time_early temperature_integral resistance_min resistance_change""",
    "xu": """delta_q_variance delta_q_min delta_q_mean late_fade_slope capacity_first
        capacity_last resistance_min resistance_change""",
    "dong": """delta_q_mean delta_q_variance late_fade_slope capacity_last delta_q_at_cutoff
        temperature_integral resistance_first resistance_change""",
    "zhang": "delta_q_variance delta_q_skewness fade_slope resistance_change",
    # F1 to F20, in order.
    "fei": """cv_time_change charge_time_change charge_time_mean ic_peak_area_change
        delta_q_variance delta_q_min delta_q_mean delta_q_max delta_q_skewness delta_q_kurtosis
        tail_fade_slope tail_fade_intercept tail_root_slope tail_root_intercept
        temperature_peak_change temperature_peak_time_change temperature_min_change
        temperature_mean_change resistance_change resistance_mean""",
    "steady": "trend_variance trend_min late_trend_variance capacity_early relative_rise",
    # What the shift check compares for every model, whether or not the model uses it.
    "watched": """trend_variance delta_q_kurtosis fade_slope capacity_early relative_rise
        early_onset_voltage early_mean_voltage early_knee_voltage early_plateau_share
        plateau_loss_share averaged_gain curve_jitter""",
}
FEATURE_LISTS = {name: tuple(words.split()) for name, words in _LISTS.items()}
FEATURE_LISTS["jiang"] = FEATURE_LISTS["xu"]
FEATURE_LISTS["domain21"] = (*FEATURE_LISTS["domain"], "resistance_last")  # Dong's candidates.

POLICY = "charge_policy"  # Stands for one indicator column per policy of the training cells.
_XU = ("q_of_v", "t_of_v", "dq_dv")
SEQUENCES = {
    "statistics21": _XU,
    "statistics32": (
        *_XU,
        "v_of_t",
        "cycle",
        "resistance",
        "charge_capacity",
        "discharge_capacity",
    ),
    "signals": ("v_of_t", "i_of_t", "t_of_t"),
    "curve_signals": ("q_of_v", "dq_dv", "temperature"),
    "image": ("voltage", "current", "temperature"),
    "curve_image": ("q_of_v", "delta_q", "dq_dv"),
    "capacity": ("discharge_capacity",),
    "none": (),
}


def stem(column: str) -> str:
    """The vector to which a column such as `delta_q_curve[3]` belongs, or else the column."""
    return column.partition("[")[0]


def in_words(name: str) -> str:
    """The label of a feature or a curve. Any other name only loses its underscores."""
    feature = FEATURES.get(name) or FEATURES.get(f"{name}[0]")
    return feature.label if feature else name.replace("_", " ")


def expand(names: Iterable[str], columns: Iterable[str] = (*FEATURES, POLICY)) -> list[str]:
    """Those of `columns` that the names of lists, vectors and single features stand for."""
    columns = list(columns)
    known = {stem(column) for column in (*FEATURES, POLICY, *columns)}
    found: list[str] = []
    for name in names:
        if name not in FEATURE_LISTS and stem(name) not in known:
            hint = suggest(name, [*FEATURE_LISTS, *sorted(known)])
            raise InputError(f"There is no feature or list of features named {name!r}. {hint}")
        for wanted in FEATURE_LISTS.get(name, (name,)):
            found += [column for column in columns if wanted in (column, stem(column))]
    return list(dict.fromkeys(found))
