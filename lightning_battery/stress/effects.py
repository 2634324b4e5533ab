"""What a model says of its own campaign: each factor's effect, and its error."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.stress.answers import Model
from lightning_battery.stress.draws import band
from lightning_battery.stress.factors import Factor
from lightning_battery.stress.storage.model import StorageModel

COLUMNS = ["test", "term", "change", "estimate", "lower", "upper", "unit", "note"]


def held_out_table(models: Mapping[str, Model], coverage: float) -> pd.DataFrame:
    """A row for each model."""
    return pd.DataFrame(
        {
            "test": test,
            "cells": len(model.finished),
            "finished": int(model.finished.sum()),
            "conditions": model.held_out.conditions,
            "error": model.held_out.error,
            "median_error": model.held_out.median_error,
            "in_range": model.held_out.in_range(coverage),
            "unit": model.held_out.unit,
            "factors_explain": bool(model.held_out.conditions)
            and not model.held_out.explains_nothing,
        }
        for test, model in models.items()
    )


def effects_table(models: Mapping[str, Model], coverage: float) -> pd.DataFrame:
    """A row for each factor of each model, and for the constants of storage."""
    rows: list[tuple[Any, ...]] = []
    for test, model in models.items():
        unknown = model.design.unknown()
        for factor in (x for x in model.design.factors if x.name not in unknown):
            for change, draws in _ratios(model, factor):
                rows.append(
                    (test, factor.name, change, *band(draws, coverage), "times the life", "")
                )
        for name, why in unknown.items():
            rows.append((test, name, "", *[np.nan] * 3, "", f"unknown, as {why}"))
        constants = model.constants() if isinstance(model, StorageModel) else {}
        for name, (draws, unit) in constants.items():
            rows.append((test, name, "", *band(draws, coverage), unit, ""))
    return pd.DataFrame(rows, columns=COLUMNS)


def _ratios(model: Model, factor: Factor) -> Iterator[tuple[str, Any]]:
    values = factor.ends if factor.is_numeric else factor.tested
    first, *others = model.log_lives([model.design.typical | {factor.name: x} for x in values])
    start, *ends = (f"{x:.3g}" if factor.is_numeric else x for x in values)
    for end, draws in zip(ends, others, strict=True):
        yield f"{start} to {end}", np.exp(draws - first)
