"""How well predictions did."""

import pandas as pd

from lightning_battery.models.metrics import measure


def score(predictions: pd.DataFrame) -> dict[str, float]:
    """The four metrics, the share that passes the shift check, and how the ranges did."""
    lives, predicted = predictions["cycle_life"].astype(float), predictions["predicted_cycle_life"]
    figures = measure(predicted.to_numpy(), lives.to_numpy())
    figures["in_distribution"] = float(predictions["in_distribution"].mean())
    if predictions["lower"].notna().all():
        figures["coverage"] = float(
            lives.between(predictions["lower"], predictions["upper"]).mean()
        )
        figures["width"] = float(
            ((predictions["upper"] - predictions["lower"]) / predicted).median()
        )
    return figures
