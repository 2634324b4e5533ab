"""Reading a workbook of 200 cells by 2,000 cycles, in each usual layout.

Usage: python scripts/speed/workbooks.py
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery import read_cells

CELLS, CYCLES = 200, 2000


def layouts() -> dict[str, dict[str, pd.DataFrame]]:
    """The sheets of each layout."""
    random, cycle = np.random.default_rng(0), np.arange(1, CYCLES + 1)
    fade = np.outer(cycle, random.uniform(1e-4, 2e-4, CELLS))
    capacity = (2500 * (1 - fade + random.normal(0, 5e-4, fade.shape))).round(2)
    wide = pd.DataFrame(capacity, pd.Index(cycle, name="Cycle")).add_prefix("cell_")
    each = {name: wide[name].rename("Capacity (mAh)").reset_index() for name in wide}
    return {
        "a column each": {"Capacity (mAh)": wide.reset_index()},
        "a sheet each": each,
        "stacked": {"Data": pd.concat(each, names=["Sample"]).reset_index(0)},
    }


def main() -> None:
    """Print the seconds that `read_cells` takes."""
    with tempfile.TemporaryDirectory() as folder:
        for name, sheets in layouts().items():
            with pd.ExcelWriter(path := Path(folder, "fade.xlsx")) as book:
                for title, table in sheets.items():
                    table.to_excel(book, sheet_name=title, index=False)
            began = time.perf_counter()
            cells = read_cells(path)
            print(f"{name}: {len(cells)} cells in {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    main()
