"""How `StressModel` does on real campaigns, with whole conditions or later readings held out."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.scores import in_range, mape
from lightning_battery.stress.campaign import TooFewConditionsError
from lightning_battery.stress.factors import TEMPERATURE, factor_table
from lightning_battery.stress.model import StressModel, of_one_test
from lightning_battery.stress.storage.records import storage_curve

FOLDS = 10
HOT_C = 35  # The least temperature of an accelerated test.
MILD_RANGE_C = (20, 30)  # Those at which cells are used.

Figures = dict[str, float]


def _rows(cells: Sequence[Cell], factors: Sequence[str]) -> pd.DataFrame:
    return factor_table(cells, factors).assign(name=[cell.cell_id for cell in cells])


def _lives(cells: Sequence[Cell]) -> np.ndarray:
    return np.array([cell.cycle_life for cell in cells], float)


def stopped(cells: Sequence[Cell]) -> list[Cell]:
    """The campaign as it was when a third of its cells had ended."""
    lives = np.sort(_lives(cells))
    age = int(lives[min(len(cells) // 3, np.isfinite(lives).sum() - 1)])
    return [x if (x.cycle_life or np.inf) <= age else x.until(age) for x in cells]


def cycled_figures(
    cells: Sequence[Cell],
    factors: Sequence[str],
    conditions: Sequence[object],
    training: Callable[[Sequence[Cell]], Sequence[Cell]],
    forecaster: Forecaster,
    seed: int,
) -> Figures:
    """MAPE over the finished cells of held-out conditions, from what `training` keeps."""
    numbers = pd.factorize(pd.Series(conditions))[0]
    folds = np.random.default_rng(seed).permutation(numbers.max() + 1)[numbers] % FOLDS
    lives, parts = _lives(cells), []
    for fold in set(folds[np.isfinite(lives)]):
        known = training([cell for cell, own in zip(cells, folds, strict=True) if own != fold])
        held = [cells[n] for n in np.flatnonzero((folds == fold) & np.isfinite(lives)).tolist()]
        plain = np.nanmedian(_lives(known))
        try:
            found = StressModel.fit(known, factors, forecaster=forecaster).predict(
                _rows(held, factors)
            )
        except TooFewConditionsError:
            found = pd.DataFrame(np.nan, range(len(held)), ["life", "lower", "upper"])
        parts.append(found[["life", "lower", "upper"]].assign(observed=_lives(held), plain=plain))
    rows = pd.concat(parts)
    answered = rows.dropna()
    return {
        # A row that gets no answer is given the median, so that all columns are of the same cells.
        "error": mape(rows["life"].fillna(rows["plain"]), rows["observed"]),
        "median": mape(rows["plain"], rows["observed"]),
        "in_range": in_range(answered["observed"], answered["lower"], answered["upper"]),
        "answered": 100 * len(answered) / len(rows),
    }


def _last_readings(
    model: StressModel, cells: Sequence[Cell], **duty: Sequence[float]
) -> pd.DataFrame:
    """Each cell's loss at its last reading, in points: `observed`, and predicted with a range."""
    rows, found = _rows(cells, model.factors).assign(**duty), []
    for number, cell in enumerate(cells):
        days, loss = (values[-1] for values in storage_curve(cell))
        row = rows.iloc[[number]]
        start, end = (model.predict(row, age).iloc[0] for age in (1e-6, days))
        lost = start["health_at"] - end[["health_at", "health_at_upper", "health_at_lower"]]
        found.append(100 * np.array([loss, *lost]))
    return pd.DataFrame(found, columns=["observed", "loss", "lower", "upper"], dtype=float)


def _figures(rows: pd.DataFrame) -> Figures:
    return {
        "error": (rows["loss"] - rows["observed"]).abs().mean(),
        "in_range": in_range(rows["observed"], rows["lower"], rows["upper"]),
    }


def storage_figures(cells: Sequence[Cell], factors: Sequence[str]) -> Iterator[tuple[str, Figures]]:
    """Mean errors at the last reading, in points of health, by protocol."""
    others = ([*cells[:n], *cells[n + 1 :]] for n in range(len(cells)))
    unseen = [
        _last_readings(StressModel.fit(x, factors), [cell])
        for x, cell in zip(others, cells, strict=True)
    ]
    last = np.array([storage_curve(cell)[1][-1] for cell in cells])
    plain = np.mean([abs(np.median(np.delete(last, n)) - last[n]) for n in range(len(last))])
    yield "an unseen condition", _figures(pd.concat(unseen)) | {"median": 100 * plain}

    early = [cell.until(cell.last_cycle // 4 + 1) for cell in cells]
    pairs = [(x, y) for x, y in zip(early, cells, strict=True) if len(x.cycles) > 1]
    found = _last_readings(StressModel.fit([x for x, _ in pairs], factors), [y for _, y in pairs])
    roots = [
        abs(_square_root(x, storage_curve(y)[0][-1]) - storage_curve(y)[1][-1]) for x, y in pairs
    ]
    yield "from the first quarter", _figures(found) | {"square_root": 100 * float(np.mean(roots))}

    heat = factor_table(cells, [TEMPERATURE])[TEMPERATURE]
    hot = [cells[n].until(cells[n].last_cycle // 2 + 1) for n in heat.index[heat >= HOT_C]]
    if heat[heat >= HOT_C].nunique() > 1:
        mild = [cells[n] for n in heat.index[heat.between(*MILD_RANGE_C)]]
        yield "hot to mild", _figures(_last_readings(StressModel.fit(hot, factors), mild))


def _square_root(cell: Cell, day: float) -> float:
    days, loss = storage_curve(cell)
    return float(np.sqrt(day) * (np.sqrt(days) @ loss) / days.sum())


def duty_rows(
    stored: Sequence[Cell],
    cycled: Sequence[Cell],
    held: Sequence[str],
    factors: Sequence[str],
    forecaster: Forecaster,
) -> pd.DataFrame:
    """The loss of some cells that were run as duties, from both kinds of test and from each."""
    duties = [cell for cell in cycled if cell.cell_id in held]
    cycled = [cell for cell in cycled if cell.cell_id not in held]
    per_day = [cell.last_cycle / storage_curve(cell)[0][-1] for cell in duties]
    both = StressModel.fit([*stored, *cycled], factors, END_OF_LIFE, forecaster=forecaster)
    table = _last_readings(both, duties, cycles_per_day=per_day)
    for name, model in (
        ("cycled_only", of_one_test(both, "cycling")),
        ("stored_only", of_one_test(both, "storage")),
    ):
        table[name] = _last_readings(model, duties, cycles_per_day=per_day)["loss"]
    return table.assign(cell_id=[cell.cell_id for cell in duties])
