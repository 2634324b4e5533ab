"""The page of `benchmark --config stress.yaml`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from lightning_battery.files import write_text
from lightning_battery.output import plots
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import Columns, as_texts, markdown_table, number, with_spread

_STORED: Columns = {
    "name": ("error, points of health", ""),
    "error": ("ours", ".2f"),
    "law": ("one law", ""),
    "square_root": ("own square root", ".2f"),
    "median": ("median", ".2f"),
    "quoted": ("quoted square root", ""),
    "in_range": ("in range %", ".0f"),
}
_DUTY: Columns = {
    "cell_id": ("points of health lost", ""),
    "observed": ("observed", ".1f"),
    "loss": ("ours", ".1f"),
    **{name: (name, ".1f") for name in ("lower", "upper")},
    "cycled_only": ("cycled cells only", ".1f"),
    "stored_only": ("stored only", ".1f"),
}


def _mean(values: pd.Series, spec: str = ".1f") -> str:
    return with_spread(float(values.mean()), float(values.std()), spec)


@dataclass(frozen=True, eq=False)
class StressPage:
    """The figures of all protocols.

    Attributes:
        rows: By `part`, `study`, `protocol` and `seed`.
        quoted: For each study, the figures of plain baselines by their heading.
    """

    rows: pd.DataFrame
    quoted: Mapping[str, Mapping[str, float]]

    def _part(self, name: str) -> pd.DataFrame:
        return self.rows[self.rows["part"] == name]

    def _quoted(self, study: object, name: object, spec: str) -> str:
        return number(self.quoted[str(study)].get(str(name)), spec)

    def _cycled(self) -> Iterator[str]:
        whole, early = [], []
        for study, rows in self._part("cycled").groupby("study"):
            names = "whole", "whole, finished only", "stopped", "stopped, finished only"
            full, ended, stopped, dropped = (rows[rows["protocol"] == x] for x in names)
            quoted = (self._quoted(study, name, ".1f") for name in ("process", "plane"))
            ours = _mean(full["error"]), _mean(ended["error"])
            plain, held = _mean(full["median"]), _mean(full["in_range"], ".0f")
            whole.append([str(study), *ours, *quoted, plain, held])
            errors = (_mean(x) for x in (stopped["error"], dropped["error"], stopped["median"]))
            early.append(
                [str(study), *errors, *(_mean(x["in_range"], ".0f") for x in (stopped, dropped))]
            )
        yield "## Cycle life, with whole conditions held out"
        columns = "ours", "finished only", "plain GP", "plane", "median", "in range %"
        yield markdown_table(["MAPE %", *columns], whole)
        yield "Each study stopped when a third of its cells have ended:"
        yield markdown_table(
            ["MAPE %", "running cells counted", "dropped", "median", "in range %", "if dropped"],
            early,
        )

    def _effects(self) -> Iterator[str]:
        both = self._part("effects")
        tenths = sorted(set(both["tenth"]))

        def line(name: object, rows: pd.DataFrame) -> list[str]:
            own, plain = (rows[rows["signals"] == x] for x in (True, False))
            figures = own["in_range"].mean(), own["error"].mean(), plain["error"].mean()
            ratios = own.groupby("tenth")["range_ratio"].median().reindex(tenths)
            return [str(name), *(f"{x:.0f}" for x in figures), *(number(x, ".1f") for x in ratios)]

        held = both[both["signals"].astype(bool)].groupby("tenth")["in_range"].mean()
        lines = [*(line(*x) for x in both.groupby("study")), line("all", both)]
        headings = "study", "in range %", "log error", "by capacity alone"
        yield "## Effects, while the cells are young"
        yield "Under each share of the median life stands the ratio of a typical range's ends."
        yield markdown_table(
            [*headings, *(f"{x / 10:g}" for x in tenths)],
            [*lines, ["in range %", "", "", "", *(f"{x:.0f}" for x in held)]],
        )

    def _stored(self) -> Iterator[str]:
        rows = self._part("stored").sort_values("study", kind="stable")
        keys = list(zip(rows["study"], rows["protocol"], strict=True))
        rows = rows.reindex(columns=["error", "square_root", "median", "in_range"]).assign(
            name=[": ".join(key) for key in keys],
            law=[self._quoted(study, name, ".2f") for study, name in keys],
            quoted=[self._quoted(study, f"{name}, square root", ".2f") for study, name in keys],
        )
        yield "## Storage"
        yield markdown_table(*as_texts(rows, _STORED))

    def _duty(self) -> Iterator[str]:
        yield "## Duties"
        yield markdown_table(*as_texts(self._part("duty"), _DUTY))

    def _search(self) -> Iterator[str]:
        rows = self._part("search")
        ends = rows[rows["round"] == rows["round"].max()].groupby(["study", "protocol"])
        lines = [
            [": ".join(map(str, key)), _mean(x["share"], ".2f"), number(x["cycles"].mean(), ".0f")]
            for key, x in ends
        ]
        yield "## Search"
        yield markdown_table(
            ["after the last round", "share of the best life", "cycles spent"], lines
        )
        yield "![The share of the best life against the cycles spent](plots/search.png)"

    def _search_figure(self) -> Figure:
        studies = list(self._part("search").groupby("study"))
        figure, axes = plots.new_figure(len(studies), 3.6)
        for panel, (study, rows) in zip(axes, studies, strict=True):
            for way, own in rows.groupby("protocol"):
                means = own.groupby("round")[["cycles", "share"]].mean()
                panel.plot(means["cycles"], means["share"], marker="o", label=str(way))
            panel.set(
                title=plots.literal(study),
                xlabel="Cycles spent",
                ylabel="Share of the best life",
                xlim=0,
            )
        axes[0].legend(frameon=False)
        return figure

    def markdown(self) -> str:
        """All tables. ± is the SD over seeds, which deal the folds and start the searches."""
        parts = {
            "cycled": self._cycled,
            "effects": self._effects,
            "stored": self._stored,
            "duty": self._duty,
            "search": self._search,
        }
        blocks = (
            block for name, part in parts.items() if len(self._part(name)) for block in part()
        )
        return "\n\n".join(["# Results at other conditions", *blocks]) + "\n"

    summary = markdown

    def write(self, folder: Path) -> None:
        """The page, every figure as CSV, and the plot."""
        write_table(folder / "results.csv", self.rows)
        write_text(folder / "results.md", self.markdown())
        if len(self._part("search")):
            plots.save(self._search_figure(), folder / "plots" / "search.png")
