"""Variants of PFFN, weighed on the training cells as `extrapolation.py` weighs bounds.

Usage: python scripts/pffn_variants.py CELLS VARIANT [VARIANT ...]

A variant is `code`, the network of the authors' code, or changes to it that are joined by `+`:
life, no_norm, skip, relative, residual, no_cycles. `line` is the line on dQ variance alone.
No test cell is scored. Each variant takes about ten minutes on one core.
"""

from functools import partial

import pandas as pd
from extrapolation import errors
from usage import run

from lightning_battery.benchmarks.jobs import quietly
from lightning_battery.early_life.experiment import Experiment
from lightning_battery.parallel import as_finished

SEEDS = 5
NETWORK = ["--model=PFFN", "--data.sequence=statistics32"]
LENGTH = ["--trainer.max_epochs=120", "--snapshots.keep=3"]  # That of the folds in pffn.yaml.
CHANGES = {
    "code": [],
    "life": ["--model.target=life"],
    "no_norm": ["--model.domain_branch=encoder_no_norm"],
    "skip": ["--model.domain_branch=encoder_skip"],
    "relative": ["--model.sequence_scaling=relative", "--model.center_target=true"],
    "residual": ["--model.residual=true"],
    "no_cycles": ["--model.cycle_branch=none"],
}


def score(cells: str, variant: str, seed: int) -> tuple[str, dict[str, float]]:
    """The variant, and its RMSE of log10 life under each hold-out."""
    if variant == "line":
        args = ["--config=elastic_variance.yaml"]
    else:
        args = [*NETWORK, *LENGTH, *(x for name in variant.split("+") for x in CHANGES[name])]
    return variant, quietly(lambda: errors(Experiment([*args, "--data.cells", cells]), seed))


def main(cells: str, *variants: str) -> None:
    """Print a row of means and spreads as each variant's seeds finish."""
    jobs = [partial(score, cells, variant, seed) for variant in variants for seed in range(SEEDS)]
    found: dict[str, list[dict[str, float]]] = {}
    for variant, figures in as_finished(jobs, None, None):
        found.setdefault(variant, []).append(figures)
        if len(found[variant]) == SEEDS:
            table = pd.DataFrame(found[variant])
            row = (f"{way} {x.mean():.3f} ± {x.std():.3f}" for way, x in table.items())
            print(variant, *row, sep=", ", flush=True)


if __name__ == "__main__":
    run(main)
