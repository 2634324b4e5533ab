"""How often `qualify` is wrong, by simulation, and how far the public studies' replicates scatter.

Usage: python scripts/qualification_checks.py STUDIES

Each simulated design has a true B10 a hair under the target, so every pass is wrong, and nearly
every fail would be. The scatters are those of `qualification/replicates.py`.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from usage import run

from lightning_battery import InputError, read_cells
from lightning_battery.benchmarks.jobs import with_progress
from lightning_battery.cells.limits import USUAL
from lightning_battery.qualification.bounds import FAILS, PASSES, Bounds, Specification
from lightning_battery.qualification.designs import find_designs
from lightning_battery.qualification.distributions import LOG_NORMAL, WEIBULL, Fit, Lives, standard
from lightning_battery.qualification.replicates import pooled_scatter

TRIALS = 1000
WANTED = Specification(1000)
SCALES = {WEIBULL: 1 / 6, LOG_NORMAL: 0.15}
CELLS = (3, 8, 22, 30)
STOPS = ("at the end", "at the target", "at the median life", "at random ages")


def simulated(family: str, cells: int, stop: str) -> dict[str, object]:
    """The percentages of passes and of fails."""
    random, scale = np.random.default_rng(cells), SCALES[family]
    location = np.log(0.999 * WANTED.target_life) - scale * standard(family).ppf(0.1)
    true, verdicts = Fit(family, location, scale), []
    for _ in range(TRIALS):
        lives, staggered = true.life(random.random(cells)), random.uniform(500, 2000, cells)
        ends = [np.inf, WANTED.target_life, true.life(0.5), staggered][STOPS.index(stop)]
        verdicts.append(
            Bounds.of(Lives(np.minimum(lives, ends), lives < ends), WANTED).verdict(WANTED)
        )
    shares = {x: 100 * verdicts.count(x) / TRIALS for x in (PASSES, FAILS)}
    return {"family": family, "cells": cells, "stopped": stop, **shares}


def scatters(folder: Path) -> Iterator[dict[str, object]]:
    """Of each study that has replicates which ended. Its batches and conditions are kept apart."""
    for study in sorted(x for x in folder.iterdir() if x.is_dir()):
        cells = [x for x in read_cells(study, keep_cycles=1) if x.cycle_life != 1]
        by = "batch" if any(x.batch for x in cells) else None
        with suppress(InputError):
            yield (
                pooled_scatter(find_designs(cells, by, USUAL))._replace(source=study.name)._asdict()
            )


def main(folder: Path) -> None:
    """Print both tables."""
    found = pd.DataFrame(scatters(folder)).set_index("source")
    print(found.round(3), found.quantile([0.1, 0.5, 0.9]).round(3), sep="\n")
    jobs = [partial(simulated, x, n, stop) for x in SCALES for n in CELLS for stop in STOPS]
    rows = pd.DataFrame(with_progress(jobs, "Designs", None, None))
    print(rows.pivot_table([PASSES, FAILS], ["stopped", "family"], "cells", sort=False).to_string())


if __name__ == "__main__":
    run(main, Path)
