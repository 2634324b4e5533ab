"""Sentences on a whole campaign, for the terminal and the report. An empty one does not apply."""

from lightning_battery.cells.notes import Code
from lightning_battery.errors import listed
from lightning_battery.forecasting.decisions.verdicts import KEEP_TESTING
from lightning_battery.forecasting.result import Forecast, cell_forecasts


def noted(forecast: Forecast, code: Code) -> list[bool]:
    """Which rows have a note with this code."""
    return [any(note.code == code for note in cell.notes) for cell in cell_forecasts(forecast)]


def too_early(forecast: Forecast) -> str:
    """That little is known yet of most of the running cells."""
    table = forecast.table
    running = (table["predicted_cycle_life"].notna() & ~table["finished"]).sum()
    lower = table["lower"][noted(forecast, Code.TOO_EARLY)]
    if 2 * len(lower) <= running:
        return ""
    least = f"at least {lower.median():.0f} cycles"
    which = f" for {len(lower)} of the {running} running cells; typically" if running > 1 else ";"
    return (
        f"Too early to tell{which} {least}. Finished cells of the same kind as references would "
        "help most, and so will more fade."
    )


def settled(forecast: Forecast) -> str:
    """How many cells can come off test."""
    table = forecast.table
    on_test = table["predicted_cycle_life"].notna() & ~table["finished"] & ~table["off_test"]
    if not (forecast.target_life and on_test.any()):
        return ""
    if not (count := (table["verdict"][on_test] != KEEP_TESTING).sum()):
        return "No running cell is settled yet."
    return f"{count} of {on_test.sum()} running cells are settled, and can come off test."


def group_caveats(forecast: Forecast) -> list[str]:
    """The cells that the groups' figures leave out, and the doubtful ones that they count."""
    if forecast.groups is None:
        return []
    table = forecast.table
    flagged = table[~table["in_distribution"] & table["predicted_cycle_life"].notna()]
    return forecast.groups.counted_apart() + [
        f"Group {name} takes flagged cells at their figures: {listed(cells)}. See their notes."
        for name, cells in flagged.groupby("group")["cell_id"]
    ]
