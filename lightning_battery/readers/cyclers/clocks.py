"""Durations, dates, and clocks that jump."""

import datetime

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.units import DAY_S
from lightning_battery.readers.formats.text import to_numbers

CLOCK_CHANGE_S = 3700  # How far a wall clock may run backwards, as it does when summer time ends.
FEWEST_STEPS = 3  # Between dates, so that their median passes over a pause.

TIME_UNITS = {
    1e-9: "nanoseconds",
    1e-6: "microseconds",
    1e-3: "milliseconds",
    1.0: "seconds",
    60.0: "minutes",
    3600.0: "hours",
    86400.0: "days",
}

_DURATION = r"(?:(\d+)(?:\s*d(?:ays?)?,?\s*|[-. ]))?(\d+):(\d\d?):(\d\d?(?:[.,]\d*)?)"
_DATE = r"^(\d\d?)([./-])(\d\d?)[./-](\d{4}|\d\d)\b,?"
_EXCEL_EPOCH_DAYS = 25569
_LAST_DURATION_YEAR = 1930


def durations(values: pd.Series) -> Array | None:
    """Seconds from `62:42:27` or `1d 02:03:4.5`; None if the column is of another kind."""
    if pd.api.types.is_timedelta64_dtype(values):
        return values.dt.total_seconds().to_numpy()
    if pd.api.types.is_numeric_dtype(values):
        return None
    if any(map(_is_excel_duration, values.dropna().iloc[[-1, 0]] if values.notna().any() else ())):
        return values.map(_excel_seconds).to_numpy(float)
    text = values.astype(TEXT).str.strip()
    if not text.iloc[:50].str.fullmatch(_DURATION).any():
        return None
    from pyarrow import array, compute

    named = _DURATION
    for name in "dhms":
        named = named.replace(r"(\d", rf"(?P<{name}>\d", 1)
    parts = compute.extract_regex(array(text), f"^{named}$")
    days, hours, minutes, seconds = (
        pd.to_numeric(compute.struct_field(parts, name).to_pandas().str.replace(",", "."))
        for name in "dhms"
    )
    return (days.fillna(0) * DAY_S + hours * 3600 + minutes * 60 + seconds).to_numpy(float)


def _is_excel_duration(field: object) -> bool:
    """Formatted as `h:mm:ss`, one comes as a time of day, and past 24 hours as a date in 1900."""
    is_long = isinstance(field, datetime.date) and field.year < _LAST_DURATION_YEAR
    return is_long or isinstance(field, datetime.time | datetime.timedelta)


def _excel_seconds(field: object) -> float:
    if isinstance(field, datetime.time):
        field = datetime.datetime.combine(datetime.date(1899, 12, 31), field)
    if isinstance(field, datetime.timedelta):
        return field.total_seconds()
    if not isinstance(field, datetime.date):
        return np.nan
    stamp = pd.Timestamp(field)
    # Excel counts a 29th of February 1900.
    first = pd.Timestamp(1899, 12, 31 if stamp < pd.Timestamp(1900, 3, 1) else 30)
    return (stamp - first).total_seconds()


def dates(values: pd.Series, day_first: bool, decimal: str = ".") -> Array:
    """Seconds since 1970 from text, timestamps, Unix times or Excel's day numbers; else NaN."""
    if not pd.api.types.is_datetime64_any_dtype(values):
        numbers = to_numbers(values, decimal)
        if np.isfinite(numbers).mean() > 0.5:
            seconds = np.where(numbers < 1e5, (numbers - _EXCEL_EPOCH_DAYS) * DAY_S, numbers)
            return np.where((seconds > 3e8) & (seconds < 5e9), seconds, np.nan)
        text = values.astype(TEXT).fillna("").str.strip(' \t"')
        text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
        text = text.str.replace(_DATE, r"\4-\3-\1" if day_first else r"\4-\1-\3", regex=True)
        text = text.str.replace(r"^(\d\d-\d\d?-\d\d?)\b", r"20\1", regex=True)
        # The lenient parser would quietly swap a thirteenth month with its day.
        is_date = text.str.contains(r"\d[-/. ]\w+[-/. ,]+\d") & ~text.str.match(
            r"\d{4}-(1[3-9]|[23]\d)"
        )
        values = pd.to_datetime(text.where(is_date), format="ISO8601", errors="coerce", utc=True)
        if len(rest := text[is_date & values.isna()]):
            lenient = pd.to_datetime(rest, format="mixed", errors="coerce", utc=True)
            values = values.dt.as_unit("us").fillna(lenient.dt.as_unit("us"))
    stamps = pd.to_datetime(values, utc=True)
    stamps = stamps.where(stamps.dt.year.between(1900, 2200))
    return (stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def date_readings(
    values: pd.Series, decimal: str, day_first: bool | None = None
) -> dict[bool, Array]:
    """The dates under each order of day and month that they allow, keyed by `day_first`.

    Read in the wrong order, a log fails to parse, or leaps by a month at midnight.
    """
    values = values.reset_index(drop=True)
    orders = (False, True) if day_first is None else (day_first,)
    readings = {order: dates(values, order, decimal) for order in orders}
    readings = {order: s for order, s in readings.items() if np.isfinite(s).any()}

    def oddity(seconds: Array) -> tuple[int, float]:
        known = seconds[np.isfinite(seconds)]
        return -len(known), round(np.abs(np.diff(known)).sum() / DAY_S)

    least = min(map(oddity, readings.values()), default=None)
    return {order: seconds for order, seconds in readings.items() if oddity(seconds) == least}


def single_date(text: str, day_first: bool | None) -> dict[bool, float]:
    """The same of one date, such as the start of a test."""
    readings = date_readings(pd.Series([text]), ".", day_first)
    return {order: float(seconds[0]) for order, seconds in readings.items()}


def unit_from_dates(time: Array, seconds: Array) -> float | None:
    """How many seconds one unit of `time` is, judged by the dates of the same rows."""
    elapsed, waited = np.diff(time), np.diff(seconds)
    useful = (elapsed > 0) & (waited >= 0)
    if (long := useful & (waited >= 5)).sum() >= FEWEST_STEPS:
        ratio = np.median(waited[long] / elapsed[long])
    elif waited[short := useful & ~long].sum() >= 2:
        # So few long steps may well be pauses, in which the test's clock stood still.
        ratio = waited[short].sum() / elapsed[short].sum()
    else:
        return None
    return next((unit for unit in TIME_UNITS if 0.5 < ratio / unit < 2), None)


def stray_rows(time: Array) -> Array:
    """Single rows that lie in the past, after which the old clock carries on."""
    fell = np.flatnonzero(time[1:-1] < time[:-2]) + 1
    return fell[time[fell + 1] >= time[fell - 1]]


def steady(time: Array, restarts: Array | None = None) -> tuple[Array, int]:
    """Time that never runs backwards, and the number of places where it did.

    Args:
        time: In seconds.
        restarts: The rows at which a step begins, if `time` is step time.
    """
    fell = np.flatnonzero(time[1:] < time[:-1]) + 1
    if not len(fell) and restarts is None:
        return time, 0
    time = time.copy()
    if restarts is None:
        stray = stray_rows(time)
        time[stray] = time[stray - 1]
    steps = np.diff(time, prepend=time[0])
    anew = steps < 0 if restarts is None else (steps < 0) | restarts
    from_zero = (time < -steps) | (restarts is not None)
    steps[anew] = np.where(from_zero, time, 0)[anew].clip(0)
    return time[0] + steps.cumsum(), len(fell) if restarts is None else 0
