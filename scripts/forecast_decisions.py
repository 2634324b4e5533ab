"""Groups and stop advice on real campaigns, with each study held out of training.

Usage: python scripts/forecast_decisions.py STUDIES BENCHMARK_FOLDER

The forecasters are the folds that `benchmark --config forecaster.yaml` left in the folder. A study
is stopped ten cycles after a third of its cells have ended. Its batches are the groups.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from held_out import forecasters
from scipy.special import expit, ndtri

from lightning_battery import read_cells
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.forecasting.decisions import verdicts
from lightning_battery.forecasting.decisions.groups import compare_groups
from lightning_battery.forecasting.evaluation.protocols import campaign_stop
from lightning_battery.forecasting.model.calibration import LOGITS
from lightning_battery.forecasting.result import life_quantiles
from lightning_battery.readers.options import ReadOptions
from lightning_battery.reporting.forecaster_benchmark import SET_APART
from lightning_battery.training.trainers import quiet_single_thread

SEEDS, COVERAGE, HALVINGS = 3, 0.9, 20
TARGETS = (1.1, 1.25, 1.5, 2)
"""As multiples of the cycle at which a study is stopped."""


def campaigns(folder: Path, benchmark: Path) -> Iterator[tuple[int, pd.DataFrame]]:
    """For each seed and study, the cells with a known life and the quantiles of their forecasts."""
    studies = read_studies(str(folder), ReadOptions())
    for seed in range(SEEDS):
        for name, forecaster in forecasters(studies, benchmark, seed):
            if name in SET_APART:
                continue
            cells, stop = read_cells(folder / name), campaign_stop(studies[name])
            result = forecaster.forecast(cells, at_cycle=stop)
            table = result.table.assign(
                study=name,
                stop=stop,
                life=[cell.cycle_life for cell in cells],
                group=[cell.batch or "all" for cell in cells],
                condition=[
                    f"{cell.batch} {cell.charge_policy} {cell.stated_conditions}" for cell in cells
                ],
                quantiles=list(life_quantiles(result)),
            )
            yield seed, table.dropna(subset=["life", "lower"])


def groups_of(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The comparisons."""
    quantiles, finished = np.stack(table["quantiles"]), table["finished"].to_numpy()
    return compare_groups(names, quantiles, finished, COVERAGE).comparisons


def better_group(table: pd.DataFrame) -> dict[str, float]:
    """Over pairs of batches of three or more cells, of which some are still running."""
    table = table.groupby("group").filter(lambda cells: len(cells) >= 3)
    if table["group"].nunique() < 2:
        return {}
    truth = table.groupby("group").agg(life=("life", "median"), done=("finished", "all"))
    pairs = groups_of(table, list(table["group"]))
    one, other = (truth.loc[pairs[side]].reset_index() for side in ("group", "other"))
    pairs = pairs.assign(right=one["life"] > other["life"])[~(one["done"] & other["done"])]
    return {
        "better group named": pairs["right"].mean(),
        "pairs called different": pairs["different"].mean(),
        "right among those": pairs["right"][pairs["different"]].astype(float).mean(),
    }


def like_groups(table: pd.DataFrame, seed: int) -> dict[str, float]:
    """Random halves of the cells of one condition, and random threes of them."""
    random, calls = np.random.default_rng(seed), dict[str, list[bool]]()
    for _, cells in table.groupby("condition"):
        for size, label in ((len(cells) // 2, "halves"), (3, "threes")) if len(cells) >= 6 else ():
            for _ in range(HALVINGS):
                drawn = cells.sample(2 * size, random_state=random)
                is_different = groups_of(drawn, ["a", "b"] * size)["different"][0]
                calls.setdefault(f"like {label} called different", []).append(is_different)
    return {name: float(np.mean(values)) for name, values in calls.items()}


def advice(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each running cell and target."""
    rows = []
    for cell in table[~table["finished"]].itertuples():
        for target in (round(factor * cell.stop) for factor in TARGETS):
            chance = verdicts.chance_of_reaching(cell.quantiles, target, cell.last_cycle, False)
            is_settled = verdicts.verdict(chance, COVERAGE) != verdicts.KEEP_TESTING
            cycles = max(min(cell.life, target) - cell.last_cycle, 0)
            rows.append((chance, cell.life >= target, is_settled, cycles))
    return pd.DataFrame(rows, columns=["chance", "reached", "settled", "cycles"])


def shared_error(table: pd.DataFrame) -> dict[str, float]:
    """The correlation of two running cells' errors in one batch, as normal scores."""
    cells = table[~table["finished"]]
    logits = [np.interp(c.life, c.quantiles, LOGITS) for c in cells.itertuples()]
    scores = pd.Series(ndtri(expit(logits)), cells.index).groupby(cells["group"])
    sums = scores.agg(total="sum", count="count", squares=lambda x: (x**2).sum()).query("count > 1")
    products = ((sums["total"] ** 2 - sums["squares"]) / (sums["count"] - 1)).sum()
    return {"shared error": products / sums["squares"].sum()}


def at_own_target(table: pd.DataFrame) -> dict[str, float]:
    """How many running cells reach the life that each is given a 90% chance of."""
    cells = table[~table["finished"]]
    targets = [np.interp(0.1, expit(LOGITS), quantiles) for quantiles in cells["quantiles"]]
    return {"reach their own 90% target": float((cells["life"] >= targets).mean())}


def main(folder: str, benchmark: str) -> None:
    """Print each figure as the mean over studies, with its spread over seeds."""
    figures, advised = [], []
    for seed, table in campaigns(Path(folder), Path(benchmark)):
        advised.append(calls := advice(table).assign(seed=seed, study=table["study"].iloc[0]))
        settled = calls[calls["settled"]]
        stopping = {
            "settled": calls["settled"].mean(),
            "wrong among those": ((settled["chance"] > 0.5) != settled["reached"]).mean(),
            "share of cycles saved": settled["cycles"].sum() / calls["cycles"].sum(),
            "cycles saved a cell": settled["cycles"].sum() / len(calls),
        }
        found = better_group(table) | like_groups(table, seed) | stopping | shared_error(table)
        found |= at_own_target(table)
        figures.append({"seed": seed, "study": table["study"].iloc[0]} | found)
    by_study = pd.DataFrame(figures).set_index(["seed", "study"])
    print(by_study.groupby("seed").mean().agg(["mean", "std"]).T.round(3))
    print(by_study.groupby("study").mean().round(2).T.to_string())
    calls = pd.concat(advised, ignore_index=True)
    bins = pd.cut(calls["chance"], [0, 0.05, 0.15, 0.5, 0.85, 0.95, 1], include_lowest=True)
    shares = calls.groupby([bins, "seed", "study"])[["chance", "reached"]].mean()
    print(shares.groupby(level=[0, 1]).mean().groupby(level=0).agg(["mean", "std"]).round(3))
    print(
        "Over all cells:", calls.groupby(bins)["reached"].agg(["mean", "size"]).round(3), sep="\n"
    )


if __name__ == "__main__":
    with quiet_single_thread():
        main(*sys.argv[1:])
