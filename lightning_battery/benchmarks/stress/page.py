"""The page of `benchmark --config stress.yaml`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from lightning_battery.files import write_text
from lightning_battery.output import plots
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import markdown_table, number, with_spread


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

    def _stored(self) -> Iterator[str]:
        rows = [
            [
                f"{x['study']}: {x['protocol']}",
                number(x["error"], ".2f"),
                self._quoted(x["study"], x["protocol"], ".2f"),
                *(number(x.get(name), ".2f") for name in ("square_root", "median")),
                self._quoted(x["study"], f"{x['protocol']}, square root", ".2f"),
                number(x["in_range"], ".0f"),
            ]
            for x in self._part("stored").sort_values("study", kind="stable").to_dict("records")
        ]
        yield "## Storage"
        yield markdown_table(
            [
                "error, points of health",
                "ours",
                "one law",
                "own square root",
                "median",
                "quoted square root",
                "in range %",
            ],
            rows,
        )

    def _duty(self) -> Iterator[str]:
        names = ["observed", "loss", "lower", "upper", "cycled_only", "stored_only"]
        rows = [
            [x["cell_id"], *(number(x[name], ".1f") for name in names)]
            for x in self._part("duty").to_dict("records")
        ]
        yield "## Duties"
        yield markdown_table(
            [
                "points of health lost",
                "observed",
                "ours",
                "lower",
                "upper",
                "cycled cells only",
                "stored only",
            ],
            rows,
        )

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
