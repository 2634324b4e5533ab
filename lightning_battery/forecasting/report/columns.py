"""The tables of a forecast's page: its cells, its groups and its signals."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.health.life import in_percent
from lightning_battery.cells.notes import Code
from lightning_battery.forecasting.decisions.groups import Groups
from lightning_battery.forecasting.decisions.ranks import best_count
from lightning_battery.forecasting.decisions.verdicts import FALLS_SHORT, KEEP_TESTING, REACHES
from lightning_battery.forecasting.details import limits_of
from lightning_battery.forecasting.report import states
from lightning_battery.output.sortable import Choice, Column
from lightning_battery.output.terminal import chance, estimated_chance, limit_columns, span, spans

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast

MOST_SIGNALS = 12
CAN_COME_OFF = "can come off test"


def _chances(heading: str, values: pd.Series) -> Column:
    return Column.of_numbers(heading, values).shown_as(map(estimated_chance, values))


def _remarks(forecast: "Forecast") -> dict[str, np.ndarray]:
    """Which cells have each of the remarks that follow a status."""
    return {
        CAN_COME_OFF: states.can_come_off(forecast).to_numpy(),
        "too early to tell": np.array(states.noted(forecast, Code.TOO_EARLY)),
        "flagged": states.flagged(forecast).to_numpy(),
        "unlike its replicates": np.array(states.noted(forecast, Code.DEPARTS_FROM_REPLICATES)),
    }


def cell_choices(forecast: "Forecast") -> list[Choice]:
    """By group, and by status."""
    statuses, remarks = states.statuses(forecast), _remarks(forecast)
    verdicts = forecast.table.get("verdict", statuses).fillna("")
    kinds = KEEP_TESTING, "running", "finished", "off test", "not forecast"
    options = {verdict: verdicts == verdict for verdict in (REACHES, FALLS_SHORT)}
    options |= {kind: statuses.str.startswith(kind) for kind in kinds}
    choices = [Choice.of("status", {CAN_COME_OFF: remarks[CAN_COME_OFF], **options, **remarks})]
    if forecast.groups:
        names, groups = sorted(forecast.groups.table["group"]), forecast.table["group"].fillna("")
        choices.insert(0, Choice.of(forecast.by or "", {name: groups == name for name in names}))
    return choices


def cell_columns(forecast: "Forecast", later: pd.Series) -> list[Column]:
    """`later` has the lives that were observed after a cut."""
    table, limits, remarks = forecast.table, limits_of(forecast), _remarks(forecast)
    said = [[text for text, has in remarks.items() if has[row]] for row in range(len(table))]
    statuses = [
        ", ".join([x, *own]) for x, own in zip(states.statuses(forecast), said, strict=True)
    ]
    life = Column.of_numbers("life", table["predicted_cycle_life"], style="strong")
    is_early = remarks["too early to tell"]
    columns = [Column.of_texts("cell", table["cell_id"], "name")]
    if forecast.groups:
        columns.append(Column.of_texts("group", table["group"], "name"))
    columns += [
        Column.of_numbers("last cycle", table["last_cycle"]),
        *(
            Column.of_numbers(x, table[key], spec=".1%")
            for key, (x, _) in limit_columns(limits).items()
        ),
        life.shown_as(
            f"({x})" if early else x for x, early in zip(life.texts, is_early, strict=True)
        ),
        Column.of_ranges(f"{in_percent(forecast.coverage)} range", table),
    ]
    if len(limits) > 1:
        columns.append(Column.of_texts("limited by", table["limited_by"]))
    columns.append(Column.of_numbers("left", table["remaining_cycles"], style="screen"))
    if len(table) > 1:
        top = f"chance of top {best_count(table['rank'].count())}"
        columns.append(Column.of_numbers("rank", table["rank"]).above(spans(table, "rank_")))
        tops = table["chance_among_best"]
        is_known = not (table["lower"] < table["upper"]).any()
        texts = map(chance if is_known else estimated_chance, tops)
        columns.append(Column.of_numbers(top, tops, style="screen").shown_as(texts))
    if forecast.changes is not None:
        columns.append(Column.of_numbers("life before", table["previous_cycle_life"]))
    if later.notna().any():
        columns.append(Column.of_numbers("then observed", later))
    if (knees := states.knees_seen(forecast)).notna().any():
        columns.append(Column.of_numbers("knee seen", knees))
    if forecast.health_at:
        heading = f"{limits.lead.label} at {forecast.health_at}"
        healths = Column.of_numbers(heading, table["health_at"], ".1%")
        columns.append(healths.above(spans(table, "health_at_", ".0%")))
    if "end_date" in table:
        columns.append(Column.of_texts("ends", table["end_date"], "line"))
    if target := forecast.target_life:
        chances = Column.of_numbers(f"chance of {target}", table["chance_of_target"])
        columns.append(chances.shown_as(states.chances(forecast)))
    return [*columns, Column.of_texts("status", statuses, "long")]


def group_tables(forecast: "Forecast", groups: Groups) -> dict[str, list[Column]]:
    """Of their lives, their ranks and their pairs, by id."""
    table, pairs, label = groups.table, groups.telling_pairs(), limits_of(forecast).lead.label
    names = Column.of_texts("group", table["group"], "name")
    lives = [names, *(Column.of_numbers(key, table[key]) for key in ("cells", "finished"))]
    for key, name in (("median", "median"), ("b10", "B10")):
        lives.append(Column.of_numbers(f"{name} life", table[f"{key}_life"], style="strong"))
        lives.append(Column.of_ranges(f"range of {name}", table, f"{key}_"))
        if target := forecast.target_life:
            lives.append(_chances(f"chance that {name} ≥ {target}", table[f"chance_at_{key}"]))
    if len(table) < 2:
        return {"groups": lives}
    measured = table[["measured_lowest", "measured_highest"]].to_numpy(float)
    words = {True: "yes", False: "cannot tell"}
    return {
        "groups": lives,
        "group-ranks": [
            names,
            Column.of_numbers("rank", table["rank"], style="strong"),
            Column.of_ranges("range of rank", table, "rank_"),
            _chances(f"chance of top {best_count(len(table))}", table["chance_among_best"]),
            Column.of_numbers(
                f"measured {label} at {table['measured_age'][0]}", table["measured_health"], ".1%"
            ),
            Column.of_numbers("its cells", measured[:, 0]).shown_as(
                span(low, high, ".1%") for low, high in measured
            ),
        ],
        "pairs": [
            Column.of_texts("group", pairs["group"], "name"),
            Column.of_texts("outlasts", pairs["other"], "name"),
            _chances("chance", pairs["chance"]),
            Column.of_texts("lives differ?", pairs["different"].map(words)),
            Column.of_numbers("could have shown", pairs["detectable_difference"], ",.0%"),
            Column.of_texts(f"measured {label} differs?", pairs["health_differs"].map(words)),
        ],
    }


def signal_columns(forecast: "Forecast") -> list[Column]:
    """None where no signal was compared."""
    if (table := forecast.signals.head(MOST_SIGNALS)).empty:
        return []
    return [
        Column.of_texts("signal", table["signal"], "name"),
        Column.of_texts("feature", table["feature"]),
        Column.of_numbers("references", table["references"]),
        Column.of_numbers("correlation with life", table["correlation"], "+.2f"),
        _chances("chance that it predicts life", table["chance"]),
        Column.of_texts("borne out", table["borne_out"].map({True: "yes", False: "no"})),
    ]
