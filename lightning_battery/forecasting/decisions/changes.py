"""What has changed since an earlier forecast of the same campaign."""

import json
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.limits import Limits
from lightning_battery.errors import InputError, brief, listed
from lightning_battery.files import StrPath
from lightning_battery.forecasting.decisions.verdicts import FALLS_SHORT, REACHES
from lightning_battery.forecasting.evidence.reasons import PARTS

logger = logging.getLogger(__name__)

CHANGES = {
    "reversed": "Reversed their verdict",
    "ended": "Ended",
    "running_again": "Had ended, and are running again",
    "settled": "Can newly come off test",
    "unsettled": "Must stay on test after all",
    "left_range": "Left their earlier range",
    "moved": "Moved by over a fifth",
    "stopped_logging": "Stopped logging",
    "missing": "No longer there",
    "new": "New",
}
"""Each kind of change, the weightiest first, and its heading."""

NOTABLE_MOVE = 1.2  # The ratio of two lives of a cell, either way.

_NEEDED = {"cell_id": TEXT, "finished": bool} | dict.fromkeys(
    ["last_cycle", "predicted_cycle_life", "lower", "upper"], float
)
_SETTLED = (REACHES, FALLS_SHORT)

Row = Mapping[Any, Any]


@dataclass(frozen=True, eq=False)
class Previous:
    """An earlier forecast.

    Attributes:
        table: By `cell_id`.
        name: Its file, and its date.
        target: The life that its verdicts were for, if it has any.
    """

    table: pd.DataFrame
    name: str
    target: float | None

    def described(self, unit: str) -> str:
        """With the age of its running cells, and its target."""
        read = self.table.dropna(subset="predicted_cycle_life")
        ages = read["last_cycle"][~read["finished"] | read["finished"].all()]
        age = " to ".join(dict.fromkeys(f"{x:.0f}" for x in (ages.min(), ages.max())))
        target = f"a target of {self.target:.0f}" if self.target else "no target"
        return f"{self.name}, at {age} {unit}, with {target}"


def read_previous(
    source: StrPath | pd.DataFrame, limits: Limits, made: date | None = None
) -> Previous:
    """From its file, or from its table and the day on which that was `made`."""
    name = "previous" if isinstance(source, pd.DataFrame) else source
    try:
        table = (
            source
            if isinstance(source, pd.DataFrame)
            else pd.DataFrame(json.loads(Path(source).read_bytes()))
        )
        table = table.astype(_NEEDED).drop_duplicates("cell_id").set_index("cell_id")
        levels = table.get("end_of_life", pd.Series(dtype=float)).dropna().astype(float)
        ends = table.get("limits", levels.map("capacity={:g}".format)).dropna().astype(str)
        targets = table.get("target_life", pd.Series(dtype=float)).dropna().astype(float)
        crossings = table.get("crossing", pd.Series(["lasting"])).dropna().astype(str)
    except (KeyError, RecursionError, TypeError, ValueError) as error:
        raise InputError(
            f"{name}: is not a forecast ({brief(error, 60)}). Give what --out F.json wrote."
        ) from error
    if len(other := ends[ends != str(limits)]):
        if len(levels) and " " not in other.iloc[0] and limits.are_of_capacity:
            raise InputError(
                f"{name}: has lives to {levels.iloc[0]:g}. Give that as --end_of_life."
            )
        flags = " ".join(f"--limit {text}" for text in other.iloc[0].split())
        raise InputError(f"{name}: has lives to other limits than {limits}. Give {flags}.")
    if len(other := crossings[crossings != limits.crossing]):
        raise InputError(f"{name}: has lives by another rule. Give --crossing {other.iloc[0]}.")
    if isinstance(source, pd.DataFrame):
        title = f"the forecast of {made}"
    elif "made_on" in table:
        title = f"{source}, made {table['made_on'].iloc[0]}"
    else:
        title = f"{source}, last saved {date.fromtimestamp(Path(source).stat().st_mtime)}"
    return Previous(table, title, next(iter(targets), None))


def compare(
    table: pd.DataFrame, previous: Previous, target: int | None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A row for each `change` of each `cell_id`, with a `detail`; and what could hide one."""
    rows, before = {row["cell_id"]: row for row in table.to_dict("records")}, previous.table
    if len(before) and rows.keys().isdisjoint(before.index):
        names = listed(before.index, 3)
        raise InputError(f"The previous forecast is of other cells: {names}. Give this campaign's.")
    cautions = []
    gains = (table["last_cycle"] - table["cell_id"].map(before["last_cycle"])).dropna()
    if not (has_run_on := bool((gains > 0).any())) and len(gains):
        if (gains < 0).mean() > 0.5:
            raise InputError(
                "The previous forecast has more cycles than this. Give an earlier one."
            )
        cautions.append("No cell has new cycles since the previous forecast. Check the exports.")
    if "health_basis" in before:
        bases = table["cell_id"].map(before["health_basis"])
        if len(other := table["cell_id"][bases.notna() & (bases != table["health_basis"])]):
            cautions.append(f"100% health was another in the previous forecast of {listed(other)}.")
    # The oldest files have verdicts, but do not say for which target.
    if previous.target != target and (previous.target or "verdict" not in before):
        targets = " and now ".join(f"{x:.0f}" if x else "none" for x in (previous.target, target))
        cautions.append(f"Verdicts are not compared, as there is another target: then {targets}.")
        before = before.drop(columns="verdict", errors="ignore")
    for caution in cautions:
        logger.warning("%s", caution)

    earlier: dict[Any, Row] = dict(before.to_dict("index"))
    found = [(name, "missing", "") for name in earlier if name not in rows]
    found += [(name, "new", "") for name in rows if name not in earlier]
    for name in (name for name in rows if name in earlier):
        found += [(name, *change) for change in _changes(rows[name], earlier[name], has_run_on)]
    found.sort(key=lambda row: list(CHANGES).index(row[1]))
    return pd.DataFrame(found, columns=["cell_id", "change", "detail"], dtype=TEXT), tuple(cautions)


def _cause(now: Row, then: Row) -> str:
    """The part that did most to move a life; empty where either run has no parts."""
    columns = {name: column for column, name in PARTS.values()}
    parts = pd.DataFrame([now, then], columns=list(columns.values()))
    parts = parts.apply(pd.to_numeric, errors="coerce").set_axis(list(columns), axis=1)
    moves = parts.iloc[0] - parts.iloc[1]
    return f"; mostly by {(moves * moves.sum()).idxmax()}" if moves.notna().all() else ""


def _changes(now: Row, then: Row, has_run_on: bool) -> Iterator[tuple[str, str]]:
    life, before = now["predicted_cycle_life"], then["predicted_cycle_life"]
    if pd.isna(life):
        if pd.notna(before):
            yield "missing", "it has no forecast now"
        return
    verdicts = then.get("verdict"), now.get("verdict")
    is_compared = "verdict" in then and "verdict" in now and verdicts[0] != verdicts[1]
    if is_compared and all(verdict in _SETTLED for verdict in verdicts):
        yield "reversed", f"from {verdicts[0]} to {verdicts[1]}"
    elif is_compared and verdicts[0] in _SETTLED:
        yield "unsettled", f"was {verdicts[0]}"
    elif is_compared and verdicts[1] in _SETTLED and not now["finished"]:
        yield "settled", str(verdicts[1])
    if now["finished"] and not then["finished"]:
        yield "ended", f"at {life:.0f}"
    if then["finished"] and not now["finished"]:
        yield "running_again", f"{life:.0f}, had ended at {before:.0f}"
    elif not then["finished"] and (life < then["lower"] - 1 or life > then["upper"] + 1):
        earlier = f"{before:.0f} in a range of {then['lower']:.0f} to {then['upper']:.0f}"
        yield "left_range", f"{life:.0f}, was {earlier}{_cause(now, then)}"
    elif now["finished"] == then["finished"] and max(life / before, before / life) > NOTABLE_MOVE:
        yield "moved", f"{life:.0f}, was {before:.0f}{_cause(now, then)}"
    is_on_test = not (now["finished"] or now["off_test"])
    if is_on_test and has_run_on and now["last_cycle"] <= then["last_cycle"]:
        yield "stopped_logging", f"at {now['last_cycle']}"
