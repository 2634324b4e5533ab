"""Fits each campaign of `blast_campaigns.py`, and compares health in use with BLAST-Lite's own.

This checks the arithmetic against another model. It is no evidence about real cells.
Usage: python scripts/blast_profiles.py FOLDER
"""

import argparse
import logging
from pathlib import Path

import pandas as pd

from lightning_battery import StressModel, UseProfile

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, parts = parser.parse_args().folder, []
    logging.disable(logging.WARNING)
    truth = pd.read_csv(folder / "truth.csv").dropna()  # One of its cells has none in the cold.
    profiles = {name: UseProfile.read(folder / f"{name}.csv") for name in set(truth["profile"])}
    for cell, rows in truth.groupby("cell"):
        model = StressModel.fit([folder / cell / "stored", folder / cell / "cycled"])
        found = model.predict([profiles[name] for name in rows["profile"]], rows["days"].iloc[0])
        parts.append(found.filter(like="health_at").set_axis(rows.index))
    table = truth.drop(columns="days").join(pd.concat(parts))
    table["error"] = table["health_at"] - table["health"]
    table["width"] = table["health_at_upper"] - table["health_at_lower"]
    table["in_range"] = table["health"].between(table["health_at_lower"], table["health_at_upper"])
    print(table.to_string(index=False, float_format="{:.3f}".format))
    for name, rows in (*table.groupby("profile"), ("both", table)):
        error, width = 100 * rows["error"], 100 * rows["width"]
        print(
            f"{name}: off by {error.abs().mean():.1f} points, median {error.abs().median():.1f}, "
            f"bias {error.mean():+.1f}, worst {error.abs().max():.1f}; {rows['in_range'].sum()} of "
            f"{len(rows)} in ranges typically {width.median():.0f} points wide"
        )
