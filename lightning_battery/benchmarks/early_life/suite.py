"""What `benchmark` runs: tables of rows, each a config with some settings changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lightning_battery.errors import choose
from lightning_battery.files import bundled
from lightning_battery.readers.formats.text import read_yaml


@dataclass(frozen=True)
class Row:
    """One line of a table.

    Attributes:
        name: Its label.
        config: The config that it runs.
        set: Dotted settings that override the config.
        paper: The published RMSE, MAPE and perhaps R2, on each test set in turn.
        x: Its place in a sweep.
        tune: Arguments of a search whose best settings the run then takes.
        adapt: How many test cells are given to `adapt`, to be scored on the others.
    """

    name: str
    config: str
    set: dict[str, Any] = field(default_factory=dict)
    paper: list[float] = field(default_factory=list)
    x: float | None = None
    tune: dict[str, Any] | None = None
    adapt: int = 0


@dataclass(frozen=True)
class Table:
    """Rows that are compared.

    Attributes:
        key: Its name on the command line and in file names.
        title: Its heading.
        rows: What it runs.
        seeds: How many by default.
        split: `random` gives each seed a 70/30 split of its own.
        x_label: What a sweep varies.
        by_range: Whether to add Dong's Table XII, from the first row.
    """

    key: str
    title: str
    rows: list[Row]
    seeds: int = 1
    split: str = "given"
    x_label: str | None = None
    by_range: bool = False


def _expand(entry: dict[str, Any], shared: dict[str, Any]) -> list[Row]:
    """A row, or with `sweep: {setting: values}` one row for each value."""
    entry = shared | entry | {"set": shared.get("set", {}) | entry.get("set", {})}
    if not (sweep := entry.pop("sweep", None)):
        return [Row(**entry)]
    ((key, values),) = sweep.items()
    return [Row(**entry | {"set": entry["set"] | {key: x}, "x": x}) for x in values]


def published_tables(keys: Sequence[str] | None = None) -> list[Table]:
    """The named tables of `configs/benchmark/tables.yaml`, or all of them."""
    tables, entries = {}, read_yaml(bundled("configs") / "benchmark" / "tables.yaml")
    pinned = entries.pop("every_table")
    for key, entry in entries.items():
        shared = entry.pop("every_row", {})
        shared = shared | {"set": pinned | shared.get("set", {})}
        rows = [row for item in entry.pop("rows") for row in _expand(item, shared)]
        tables[key] = Table(key, rows=rows, **entry)
    return [choose(tables, key, "table") for key in keys or tables]


def own_table(configs: Sequence[str], horizons: Sequence[int] | None) -> Table:
    """A table of a user's configs, perhaps over several horizons."""
    stems = [Path(config).stem for config in configs]
    names = stems if len(set(stems)) == len(stems) else configs
    sweep = {"sweep": {"data.horizon": horizons}} if horizons else {}
    entries = [
        {"name": name, "config": config} for name, config in zip(names, configs, strict=True)
    ]
    rows = [row for entry in entries for row in _expand(entry, sweep)]
    return Table(
        "configs", "Configs", rows, seeds=5, x_label="Horizon (cycles)" if horizons else None
    )
