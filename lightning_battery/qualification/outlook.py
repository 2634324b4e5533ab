"""What the forecasts of a design's running cells add. It never changes the verdict."""

from typing import Any

import numpy as np

from lightning_battery.cells.notes import Code
from lightning_battery.forecasting.decisions.draws import KindErrors, draw_lives
from lightning_battery.forecasting.decisions.groups import DRAWS, weibull_b_life
from lightning_battery.forecasting.details import cell_forecasts
from lightning_battery.forecasting.model.calibration import MEDIAN
from lightning_battery.forecasting.result import Forecast
from lightning_battery.qualification.bounds import FEWEST_CELLS, Specification
from lightning_battery.qualification.designs import Design

COLUMNS = [
    *("forecast_reaching", "forecast_b_life", "forecast_b_life_lower", "forecast_chance"),
    *("forecast_too_early", "forecast_health_at"),
]


def outlook(design: Design, forecast: Forecast, wanted: Specification) -> dict[str, Any]:
    """`COLUMNS`; none if all its cells have ended, or cannot be forecast.

    Every life is drawn from its forecast, and each set of lives gives a draw of a Weibull B-life.
    """
    rows = [x.position for x in design.counted if cell_forecasts(forecast)[x.position].measured]
    rows.sort(key=lambda row: cell_forecasts(forecast)[row].quantiles[MEDIAN])
    table, cells = forecast.table.iloc[rows], [cell_forecasts(forecast)[row] for row in rows]
    if table["finished"].all():
        return {}
    random, quantiles = np.random.default_rng(0), np.array([cell.quantiles for cell in cells])
    shared = KindErrors.draw(quantiles, np.array([cell.kind for cell in cells]), DRAWS, random)
    lives = draw_lives(quantiles, shared, random, is_group=True)
    is_early = [any(note.code == Code.TOO_EARLY for note in cell.notes) for cell in cells]
    found = {
        "forecast_reaching": float((lives >= wanted.target_life).sum(axis=1).mean()),
        "forecast_too_early": bool(2 * sum(is_early) > len(cells)),
        "forecast_health_at": table["health_at"].mean(),
    }
    if len(cells) < FEWEST_CELLS:
        return found
    b_lives = weibull_b_life(lives, random, wanted.reliability)
    return found | {
        "forecast_b_life": float(np.median(b_lives)),
        "forecast_b_life_lower": float(np.quantile(b_lives, wanted.risk)),
        "forecast_chance": float(
            np.clip(np.mean(b_lives >= wanted.target_life), 1 / DRAWS, 1 - 1 / DRAWS)
        ),
    }
