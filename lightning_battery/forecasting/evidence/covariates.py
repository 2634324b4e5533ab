"""Columns of `cells.csv` that a user has named."""

import logging
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.labels import label_column
from lightning_battery.errors import InputError
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.evidence.signals import HINDSIGHT

logger = logging.getLogger(__name__)

UNKNOWN = ("", "-", "na", "n/a", "nan", "none", "null")
MOST_CATEGORIES = 12  # More are names, and a dozen references could not bear them out.


def read_covariates(
    records: Sequence[CellRecord], columns: Sequence[str]
) -> dict[tuple[str, str], Array]:
    """(cells,) numbers by column and feature; NaN where unknown. Words become 0 or 1."""
    found: dict[tuple[str, str], Array] = {}
    labels = [record.labels for record in records]
    for column in columns if records else ():
        texts = pd.Series(label_column(labels, column, "to be a covariate")).str.strip()
        is_known = ~texts.str.lower().isin(UNKNOWN).to_numpy()
        numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
        is_word = is_known & ~np.isfinite(numbers)
        if not is_word.any():
            found[column, "value"] = numbers
            continue
        words = sorted(set(texts[is_known]))
        if 2 * is_word.sum() <= is_known.sum() or len(words) > MOST_CATEGORIES:
            row = int(is_word.argmax())
            raise InputError(
                f"{records[row].history.cell_id}: its {column} is {texts[row]!r}. A covariate is a "
                f"plain number or empty, or else one of up to {MOST_CATEGORIES} words."
            )
        for word in words[1:] if len(words) == 2 else words:
            found[column, f"is {word}"] = np.where(is_known, texts == word, np.nan)
    return found


def check_covariates(columns: Sequence[str], used: Collection[str]) -> None:
    """Warn of those that did not count, and of those that may tell the answer."""
    for column in columns:
        if column not in used:
            logger.warning(
                "%s did not count: it must differ among finished or older references.", column
            )
        elif HINDSIGHT.search(column):
            logger.warning("%s sounds like hindsight. Was it known before the test?", column)
