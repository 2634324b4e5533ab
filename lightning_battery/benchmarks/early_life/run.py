"""`benchmark`: many configs over many seeds, resumable run by run."""

import hashlib
import json
import logging
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lightning_battery.benchmarks.early_life.page import Outcome, Results, Section
from lightning_battery.benchmarks.early_life.suite import Row, Table
from lightning_battery.benchmarks.jobs import quietly, run_missing
from lightning_battery.early_life import fitting
from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.explanations import branch_influence
from lightning_battery.early_life.features.table import fingerprint
from lightning_battery.early_life.models.base import MODELS
from lightning_battery.early_life.predictor import Predictor
from lightning_battery.early_life.scoring import label_predictions, out_of_fold
from lightning_battery.early_life.training.datamodule import TRAIN
from lightning_battery.errors import InputError, listed
from lightning_battery.files import write_text
from lightning_battery.output.tables import to_json
from lightning_battery.readers.formats.text import read_yaml
from lightning_battery.readers.sources import readable, stream_cells
from lightning_battery.runs import mistakes, tracking
from lightning_battery.runs.configs import as_arguments, find_config, model_name
from lightning_battery.runs.trainers import quiet_single_thread

logger = logging.getLogger(__name__)

ADAPT_DRAWS = 20
_KEPT = [
    "cell_id",
    "split",
    "cycle_life",
    "predicted_cycle_life",
    "lower",
    "upper",
    "in_distribution",
]


@dataclass(frozen=True)
class _Job:
    """One fit of a row, and its predictions."""

    row: Row
    settings: dict[str, Any]
    cells_digest: str

    @cached_property
    def file_name(self) -> str:
        config = read_yaml(find_config(self.row.config))
        settings = {key: value for key, value in self.settings.items() if key != "data.cells"}
        parts = config, settings, self.row.tune, self.row.adapt, self.cells_digest
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16] + ".json"

    def __call__(self) -> dict[str, Any]:
        with quiet_single_thread():
            return quietly(self._run)

    def _run(self) -> dict[str, Any]:
        began = time.perf_counter()
        args = ["--config", self.row.config, *as_arguments(self.settings), "--workers=1"]
        tuned, search_error = self._tuned(args)
        experiment = Experiment(args + as_arguments(tuned), "benchmark")
        model = fitting.train(experiment, fitting.starting_model(experiment))
        data, predictor = experiment.datamodule, Predictor(model)
        tested = np.isin(data.splits, data.test_splits) & [not cell.outlier for cell in data.fleet]
        if not tested.any():
            raise InputError("There are no test cells. Use --data.split given or random.")
        table = label_predictions(predictor.predict(data.fleet), data)[tested]
        table["cycle_life"] = table["likely_life"]
        draws = [table]
        if self.row.adapt:
            random, draws = np.random.default_rng(experiment.seed), []
            for _ in range(ADAPT_DRAWS):
                known, rest = np.split(random.permutation(table.index), [self.row.adapt])
                adapted = predictor.adapt(data.fleet[i] for i in known)
                predictions = adapted.predict(data.fleet[i] for i in rest).set_axis(rest)
                draws.append(
                    predictions.assign(split=table["split"], cycle_life=table["cycle_life"])
                )
        return {
            "config": self.row.config,
            "settings": self.settings,
            "horizon": predictor.horizon,
            "end_of_life": predictor.end_of_life,
            "selected_features": model.selected,
            "dropped_inputs": data.dropped,
            "tuned": tuned,
            "search_error": search_error,
            "out_of_fold": out_of_fold(model),
            "branch_influence": branch_influence(model, data.subset(TRAIN)),
            "seconds": time.perf_counter() - began,
            "predictions": [
                draw[_KEPT].astype({"cycle_life": float}).to_dict("list") for draw in draws
            ],
        }

    def _tuned(self, args: list[str]) -> tuple[dict[str, Any], float | None]:
        """The best settings of the row's search, and their cross-validated error."""
        from lightning_battery.early_life.tune import tune

        if self.row.tune is None:
            return {}, None
        options = dict(self.row.tune)
        cheaper = as_arguments(options.pop("set", {}))
        # Windows cannot delete the database while it is open.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            best = tune([*args, *cheaper, f"--out={folder}"], show_progress=False, **options)
        return best.settings, best.error


def _applicable(settings: Mapping[str, Any], row: Row) -> dict[str, Any]:
    """The settings for all runs that this row's model has, as it may not have `model.weights`."""
    if not (kind := MODELS.get(model_name(find_config(row.config)))):
        return dict(settings)
    flags = mistakes.model_flags(kind)
    return {
        key: value
        for key, value in settings.items()
        if not key.startswith("model.") or f"--{key.replace('.init_args.', '.', 1)}" in flags
    }


def _jobs(table: Table, row: Row, shared: Mapping[str, Any], digest: str) -> list[_Job]:
    own = _applicable(shared, row)
    jobs = []
    for seed in range(table.seeds):
        split = {"data.split": "random", "data.seed": seed} if table.split == "random" else {}
        settings = {"calibration_folds": 0} | row.set | own | split | {"seed_everything": seed}
        jobs.append(_Job(row, settings, digest))
    return jobs


def benchmark(
    tables: Sequence[Table],
    settings: Mapping[str, Any],
    folder: Path,
    seeds: int | None = None,
    split: str | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    wandb: bool = False,
) -> Results:
    """Run what `folder` does not hold yet, then write the tables and plots there.

    Args:
        tables: What to run.
        settings: Dotted settings for every run, `data.cells` among them.
        folder: Where results are kept.
        seeds: Overrules each table's own number.
        split: Overrules each table's own: `given` or `random`.
        workers: Local processes; one per core by default.
        cluster: The address of a Dask scheduler, whose workers must see the cells.
        wandb: Whether to log the results to W&B too.
    """
    tables = [replace(t, seeds=seeds or t.seeds, split=split or t.split) for t in tables]
    rows = [row for table in tables for row in table.rows]
    for key in settings:
        lacking = [row.name for row in rows if key not in _applicable(settings, row)]
        if len(lacking) == len(rows):
            unknown = f"--{key} is a setting of none of these models. Check its spelling."
            raise InputError(mistakes.of_other_models(f"--{key}", MODELS) or unknown)
        if lacking:
            logger.warning("--%s does not apply to %s.", key, listed(dict.fromkeys(lacking)))
    first = as_arguments(_applicable(settings, rows[0]))
    experiment = Experiment(["--config", rows[0].config, *first], "benchmark")
    data, workers = experiment.datamodule, experiment.processes(workers)
    cells = list(readable(stream_cells(data.cells, replace(data.options, keep_cycles=1))))
    facts = [(c.cell_id, fingerprint(c), c.cycle_life, c.split, c.batch, c.outlier) for c in cells]
    digest = hashlib.sha256(repr(facts).encode()).hexdigest()
    tracker = (
        tracking.start("benchmark", folder, {**settings, "tables": [t.key for t in tables]})
        if wandb
        else None
    )

    plan = [[_jobs(table, row, settings, digest) for row in table.rows] for table in tables]
    jobs = (job for table in plan for row in table for job in row)
    failures = run_missing(jobs, folder / "runs", _write, workers, cluster)
    for reason in dict.fromkeys(failures.values()):
        logger.warning("Some runs failed: %s", reason)

    def outcome(row: Row, runs: list[_Job]) -> Outcome:
        saved = [
            _read(folder / "runs" / job.file_name) for job in runs if job.file_name not in failures
        ]
        failure = next((failures[job.file_name] for job in runs if job.file_name in failures), None)
        own = {k: v for k, v in _applicable(settings, row).items() if k != "data.cells"}
        return Outcome(row.name, row.x, row.paper, saved, failure, " ".join(as_arguments(own)))

    sections = [
        Section(t.key, t.title, list(map(outcome, t.rows, runs)), t.x_label, t.by_range)
        for t, runs in zip(tables, plan, strict=True)
    ]
    results = Results(sections, cells)
    results.write(folder)
    if tracker:
        tracking.finish_benchmark(tracker, results.table, results.figures, folder / "results.md")
    return results


def _write(result: dict[str, Any], path: Path) -> None:
    write_text(path, to_json(result))


def _read(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise InputError(
            f"{path}: is damaged. Remove it, and that run will be done again."
        ) from error
