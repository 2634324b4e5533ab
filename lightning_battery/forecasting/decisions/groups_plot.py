"""The plot of a forecast's groups."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from lightning_battery.forecasting.decisions.colours import colour_numbers
from lightning_battery.output.plots import literal, new_figure

if TYPE_CHECKING:
    from lightning_battery.forecasting.decisions.groups import Groups


def groups_figure(groups: "Groups") -> Figure:
    """Median lives with their ranges, beside the survival curves."""
    figure, (left, right) = new_figure(2, max(3.5, 0.22 * len(groups.table)))
    numbers = colour_numbers(groups.table["group"].tolist())
    for place, row in enumerate(groups.table.to_dict("records")):
        colour = f"C{numbers[row['group']]}"
        left.plot([row["median_lower"], row["median_upper"]], [place, place], colour)
        left.plot(row["median_life"], place, colour, marker="o")
        curve = groups.survival[groups.survival["group"] == row["group"]]
        right.plot(curve["cycle"], 100 * curve["surviving"], colour)
    left.set_yticks(
        range(len(groups.table)), [literal(name)[:40] for name in groups.table["group"]]
    )
    left.set(xlabel="Median life, with its range", ylim=(len(groups.table) - 0.5, -0.5))
    right.set(xlabel="Age", ylabel="Cells still above the threshold (%)")
    return figure
