"""The module paths of earlier releases. They still import, with a `DeprecationWarning`."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from lightning_battery.compat import PACKAGE, warn

FOLDERS = {
    "cells": "cells.health",
    "features": "early_life.features",
    "forecasting.evaluation": "forecasting.fitting benchmarks.forecasting forecasting",
    "forecasting.inference": "forecasting.evidence forecasting.model",
    "inference": "early_life",
    "models": "early_life.models early_life.models.networks early_life.models.closed_form",
    "models.closed_form": "early_life.models.closed_form",
    "models.networks": "early_life.models.networks",
    "reporting": "output runs early_life",
    "training": "early_life.training runs",
    "workflows": "early_life runs benchmarks",
}
"""The folders in which the modules of an earlier folder lie under their old names."""

MODULES = {
    "cells.health_basis": "cells.health.basis",
    "cells.splits": "early_life.training.splits",
    "checkpoints": "runs.checkpoints",
    "cli.forecast_text": "forecasting.report.text",
    "cli.predicting": "cli.predict",
    "cli.reading": "cli.arguments",
    "cli.stress": "cli.extrapolate",
    "cli.text": "output.terminal",
    "cli.training": "cli.fit",
    "forecasting.inference.curve_evidence": "forecasting.evidence.curves",
    "migrations": "runs.migrations",
    "models.metrics": "scores",
    "models.network": "early_life.models.networks.branches early_life.models.networks.module",
    "models.record": "early_life.models.bundle",
    "readers.cyclers.column_map": "readers.column_map",
    "readers.spreadsheets.fade_map": "readers.column_map",
    "readers.spreadsheets.labels": "readers.vocabulary",
    "readers.vendors": "readers.cyclers.vendors",
    "reporting.campaign_report": "forecasting.report.page",
    "reporting.campaign_summary": (
        "forecasting.report.summary forecasting.report.answer forecasting.report.states"
    ),
    "reporting.console": "output.terminal",
    "reporting.fade_plot": "forecasting.report.plots",
    "reporting.forecaster_benchmark": "benchmarks.forecasting.page",
    "reporting.forecaster_training": "forecasting.fitting.report",
    "reporting.groups_plot": "forecasting.decisions.groups_plot",
    "reporting.replay_page": "benchmarks.forecasting.replay_page",
    "reporting.results": "benchmarks.early_life.page",
    "reporting.stress_benchmark": "benchmarks.stress.page",
    "reporting.stress_plots": "stress.plots",
    "reporting.stress_report": "stress.report",
    "reporting.workbook": "output.tables",
    "stress.evaluation": "benchmarks.stress.protocols",
    "stress.process": "stress.cycling.process",
    "stress.search_replay": "benchmarks.stress.search_replay",
    "workflows.benchmark": "benchmarks.early_life.run",
    "workflows.benchmark_forecaster": "benchmarks.forecasting.run",
    "workflows.benchmark_stress": "benchmarks.stress.run",
    "workflows.data": "cells.description cli.prepare cli.download",
    "workflows.experiment": "early_life.experiment runs.settings",
    "workflows.fit": "early_life.fitting",
    "workflows.fit_forecaster": "forecasting.fitting.run",
    "workflows.forecast": "forecasting.report.files cli.forecast",
    "workflows.predict": "early_life.fleet",
    "workflows.python": "early_life.estimator",
    "workflows.runs": "runs.folders",
    "workflows.stress": "stress.suggestions cli.conditions",
    "workflows.suite": "benchmarks.early_life.suite",
}
"""Those that were renamed or divided, and the modules that hold their contents."""


def homes(old: str) -> list[str]:
    """Today's modules for an earlier one, under the package. Empty if there was no such module."""
    if moved := MODULES.get(old) or FOLDERS.get(old):
        return moved.split()
    folder, _, name = old.rpartition(".")
    namesakes = (f"{home}.{name}" for home in FOLDERS.get(folder, "").split() if home != folder)
    return [x for x in namesakes if find_spec(f"{PACKAGE}.{x}")][:1]


class MovedModules:
    """An importer for them, so that they need no files."""

    @classmethod
    def install(cls) -> None:
        sys.meta_path.append(cls)

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != PACKAGE or not homes(old):
            return None
        return ModuleSpec(name, cls, is_package=old in FOLDERS)  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        if (old := module.__name__.partition(".")[2]) in FOLDERS:
            return
        found = homes(old)
        warn(module.__name__, f"{PACKAGE}.{'models' if old.startswith('models') else found[0]}")
        for home in reversed(found):
            names = vars(import_module(f"{PACKAGE}.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})
