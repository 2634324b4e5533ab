"""One campaign gives the same cells in every layout, in any order, and among any clutter."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from openpyxl.chart import LineChart

from lightning_battery import Conditions, read_cells

HEADINGS = {
    "cell_id": ["cell_id", "Cell", "Sample ID"],
    "cycle": ["cycle", "Cycle No."],
    "days": ["days", "Time (d)"],
    "discharge_capacity_ah": ["discharge_capacity_ah", "Capacity (Ah)", "Q_dis (Ah)"],
    "discharge_energy_wh": ["discharge_energy_wh", "Energy (Wh)"],
}
FACTS = {
    "temperature_c": (["temperature_c", "Temp (C)", "Temperature"], [-10, 25, 45]),
    "soc": (["soc", "State-of-Charge", "SOC (%)"], [1, 50, 90]),
    "charge_c_rate": (["charge_c_rate", "Charge rate"], [0.5, 1, 2]),
    "depth_of_discharge": (["depth_of_discharge", "DoD"], [0.4, 0.8, 1]),
    "nominal_capacity_ah": (["nominal_capacity_ah", "Rated capacity (Ah)"], [2, 2.05, 2.1]),
    "batch": (["batch", "Batch"], ["01", "x", "y"]),
    "Electrolyte": (["Electrolyte"], ["LP30", "LP57", "2% FEC"]),
    "Loading": (["Loading"], [10.5, 12, 14]),
}


class Campaign:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.is_sparse, count = random.random() < 0.6, random.integers(3, 6)
        self.headings = {key: random.choice(x[0]) for key, x in FACTS.items()}
        values = {
            self.headings[key]: np.resize(random.permutation(x[1]), count)
            for key, x in FACTS.items()
        }
        self.facts = pd.DataFrame({"cell_id": [f"k{n}" for n in range(count)], **values})
        self.rows = pd.concat(map(self._record, self.facts.cell_id), ignore_index=True)

    def _record(self, name):
        random = self.random
        cycle = (
            80 * np.arange(random.integers(6, 12))
            if self.is_sparse
            else np.arange(random.integers(2), 60)
        )
        capacity = (
            2 - random.uniform(0.2, 0.7) * cycle / cycle[-1] + random.normal(0, 1e-3, len(cycle))
        ).round(4)
        columns = {"cycle": cycle, "days": cycle / 4, "discharge_capacity_ah": capacity}
        more = {
            "discharge_energy_wh": (capacity * (3.7 - cycle / 9e3)).round(4),
            "swelling": (1 + cycle / 70).round(3),
        }
        return pd.DataFrame({"cell_id": name, **columns, **more})

    def shuffled(self, rows):
        """Some check-ups are run twice, with the same mean."""
        if self.is_sparse and "cycle" in rows:
            again = rows.sample(self.random.integers(3), random_state=self.random)
            pairs = (
                again.assign(discharge_capacity_ah=again.discharge_capacity_ah + x)
                for x in (-0.002, 0.002)
            )
            rows = pd.concat([rows.drop(again.index), *pairs]).sort_index(kind="stable")
        orders = [rows, rows[::-1], rows.sample(frac=1, random_state=self.random)]
        return orders[self.random.integers(3)][self.random.permutation(rows.columns)]

    def stacked(self):
        rows = self.shuffled(self.rows.merge(self.facts))
        return rows.rename(columns={key: self.random.choice(x) for key, x in HEADINGS.items()})


def as_cell_tables(campaign, folder):
    campaign.shuffled(campaign.rows).to_csv(folder / "cycles.csv", index=False)
    campaign.shuffled(campaign.facts).to_csv(folder / "cells.csv", index=False, float_format="%g")
    return folder


def as_text(campaign, folder):
    text = campaign.stacked().to_csv(index=False, float_format="%.10g")
    (folder / "fade.csv").write_text(f"Ageing, second run\n\n{text}\nchecked in May\n")
    return folder / "fade.csv"


def as_frame(campaign, folder):
    return campaign.stacked()


def as_workbook(campaign, folder):
    book, rows = Workbook(), campaign.stacked()
    sheets = {
        "Data": [list(rows), *rows.to_numpy().tolist()],
        "Old": [["Cycle", "Capacity (Ah)"], *([n, 2 - n / 10] for n in range(1, 9))],
        "Notes": [["Chamber 2 was opened on Friday"], ["see", "the log"]],
    }
    for name in campaign.random.permutation(list(sheets)):
        sheet = book.create_sheet(name)
        for row in sheets[name]:
            sheet.append(row)
    book["Old"].sheet_state = "hidden"
    book.create_chartsheet("Chart").add_chart(LineChart())
    book.save(folder / "fade.xlsx")
    return folder / "fade.xlsx"


def as_a_file_for_each_quantity(campaign, folder):
    rows = campaign.rows
    for name, columns in {
        "capacity": list(rows)[:4],
        "more": [*list(rows)[:2], *list(rows)[4:]],
    }.items():
        shuffled = campaign.shuffled(rows[columns]) if name == "capacity" else rows[columns]
        shuffled.rename(columns={"cell_id": "Cell"}).to_csv(folder / f"{name}.csv", index=False)
    campaign.facts.to_csv(folder / "cells.csv", index=False, float_format="%g")
    return folder


@settings(max_examples=40, phases=[Phase.generate])
@given(
    st.integers(0, 9999),
    st.sampled_from([as_cell_tables, as_text, as_frame, as_workbook, as_a_file_for_each_quantity]),
)
def test_every_layout_gives_the_campaign_back(seed, layout):
    campaign = Campaign(seed)
    with tempfile.TemporaryDirectory() as folder:
        cells = {cell.cell_id: cell for cell in read_cells(layout(campaign, Path(folder)))}
    assert sorted(cells) == campaign.facts.cell_id.tolist()
    for name, facts in campaign.facts.set_index("cell_id").iterrows():
        cell, stated = cells[name], {key: facts[x] for key, x in campaign.headings.items()}
        rows = campaign.rows[campaign.rows.cell_id == name]
        numbers = (
            rows.cycle.clip(lower=1) if campaign.is_sparse else rows.cycle + (rows.cycle.min() == 0)
        )
        expected = rows.iloc[:, 2:].set_axis(numbers)
        pd.testing.assert_frame_equal(cell.cycles, expected, check_like=True)
        assert vars(cell.stated_conditions) == pytest.approx(
            vars(
                Conditions(
                    None,
                    stated["temperature_c"],
                    stated["charge_c_rate"],
                    None,
                    stated["depth_of_discharge"],
                    stated["soc"] / 100,
                )
            )
        )
        assert (cell.nominal_capacity_ah, cell.batch) == (
            stated["nominal_capacity_ah"],
            stated["batch"],
        )
        labels = {k: x if isinstance(x, str) else f"{x:g}" for k, x in facts.items()}
        labels["batch"] = labels.pop(campaign.headings["batch"])
        assert {k: x for k, x in cell.labels.items() if k != "folder"} == labels
