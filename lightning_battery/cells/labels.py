"""What cells can be grouped by."""

from collections.abc import Mapping, Sequence

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.flags import plain_name
from lightning_battery.errors import InputError, suggest


def labels_of(cell: Cell) -> dict[str, str]:
    """All that is stated of it, as texts."""
    facts = vars(cell.stated_conditions) | {
        name: getattr(cell, name)
        for name in ("batch", "charge_policy", "split", "basis_capacity_ah", "cell_id")
    }
    facts |= {"nominal_capacity_ah": cell.stated_capacity_ah, "outlier": str(cell.outlier).lower()}
    written = {k: x if isinstance(x, str) else f"{x:g}" for k, x in facts.items() if x is not None}
    return written | dict(cell.labels)


def label_column(labels: Sequence[Mapping[str, str]], column: str, purpose: str) -> list[str]:
    """Each cell's text, or an empty one. A column is found whatever its case and punctuation."""
    wanted = plain_name(column)
    texts = [{plain_name(key): text for key, text in own.items()}.get(wanted, "") for own in labels]
    if not any(texts):
        known = sorted({name for own in labels for name in own})
        raise InputError(f"No cell has a {column!r} {purpose}. {suggest(column, known)}")
    return texts
