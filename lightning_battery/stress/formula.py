"""A model's law in closed form, for another simulator.

Each parameter is a polynomial in the factors, fitted to the model between the tested conditions.
For storage that is the shared law itself. For cycling it only comes near the process.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.units import DAYS, ZERO_C
from lightning_battery.stress.answers import Model
from lightning_battery.stress.cycling.ages import LIFE, SHARES
from lightning_battery.stress.cycling.model import CyclingModel
from lightning_battery.stress.design import Design, Values
from lightning_battery.stress.draws import EVERY_SOURCE, band
from lightning_battery.stress.factors import OF_CYCLING, SOC, Factor
from lightning_battery.stress.storage import law
from lightning_battery.stress.storage.model import REVERSION_SHARE, StorageModel

SAMPLED_ROWS = 200
LEAST_SINGULAR_SHARE = 1e-3  # Terms that the tested conditions cannot tell apart share one size.
LEAST_COEFFICIENT = 1e-7
EARLY = 1  # The place among `SHARES` from which a curve's exponent is taken.

COLUMNS = ["test", "parameter", "term", "estimate", "lower", "upper"]

HEAD = """\
from math import exp, log


def tested(x):
    # Curvature is not carried beyond the tested range.
    return min(max(x, -1), 1)"""

MIXING = """\
# Under changing conditions, carry on from the loss so far: at each step, find the age at which the
# present conditions would have made that loss, and go on from there. With both kinds of test, add
# the two losses, less the storage loss of the days that the cycles would take on test."""


class Formula(NamedTuple):
    """Lines of Python that need only `exp` and `log`; and a row for each coefficient."""

    text: str
    parameters: pd.DataFrame


def formula(models: Mapping[str, Model], coverage: float) -> Formula:
    """A function for each model."""
    each = [_function(test, model, coverage) for test, model in models.items()]
    text = "\n\n\n".join([HEAD, *(x.text for x in each), MIXING])
    return Formula(text + "\n", pd.concat([x.parameters for x in each], ignore_index=True))


def _variable(name: str) -> str:
    """A user's heading may be anything."""
    plain = "".join(x if x.isascii() and x.isalnum() else "_" for x in name)
    return plain if ("_" in plain[1:] and plain[0].isalpha()) or plain == SOC else f"the_{plain}"


def _age_variable(model: Model) -> str:
    return "days" if model.unit == DAYS else "age"


def _scaled(factor: Factor) -> str:
    """`Factor.encode`, written out."""
    low, high = factor.linear(factor.ends)
    value = _variable(factor.name)
    if factor.is_temperature:
        value = f"-1 / ({value} + {ZERO_C})"
    elif factor.name in OF_CYCLING:
        value = f"log({value})"
    return f"({value} {_signed(-(low + high) / 2, 7)}) / {(high - low) / 2:.7g}"


def _signed(value: float, digits: int = 4) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}"


def _terms(design: Design, rows: list[Values], is_stored: bool) -> dict[str, Array]:
    """(rows,) of each, by its expression."""
    terms, linear = {"1": np.ones(len(rows))}, {}
    for factor in design.factors:
        columns, name = factor.encode([row[factor.name] for row in rows]).T, _variable(factor.name)
        if not factor.is_numeric:
            levels = zip(factor.tested[1:], columns[1:], strict=True)
            terms |= {f"({name} == {str(level)!r})": column for level, column in levels}
            continue
        x = linear[f"x_{name}" if is_stored else f"tested(x_{name})"] = columns[0]
        terms |= {f"x_{name}": x, f"{list(linear)[-1]}**2": x**2}
        terms |= {f"x_{name}**3": x**3} if is_stored and factor.name == SOC else {}
    return terms | {f"{a} * {b}": linear[a] * linear[b] for a, b in combinations(linear, 2)}


def _between(design: Design) -> list[Values]:
    """The tested conditions, and some on the lines between them."""
    random, rows = np.random.default_rng(0), list(design.rows)
    for one, other in random.integers(len(design), size=(SAMPLED_ROWS, 2)):
        start, end, share = design.rows[one], design.rows[other], random.random()
        moved = (x.name for x in design.factors if x.is_numeric)
        rows.append(
            start | {name: start[name] + share * (end[name] - start[name]) for name in moved}
        )
    return rows


def _function(test: str, model: Model, coverage: float) -> Formula:
    design, rows = model.design, _between(model.design)
    is_stored = isinstance(model, StorageModel)
    draws, last_lines = (
        _storage(model, rows) if isinstance(model, StorageModel) else _cycling(model, rows)
    )
    terms = _terms(design, rows, is_stored)
    matrix, table = np.column_stack(list(terms.values())).astype(float), []
    lines = [f"x_{_variable(x.name)} = {_scaled(x)}" for x in design.factors if x.is_numeric]
    fitted = {}
    for name, values in draws.items():
        coefficients = np.linalg.lstsq(matrix, values, LEAST_SINGULAR_SHARE)[0]
        estimates = coefficients.mean(axis=1)
        found = zip(terms, estimates, *band(coefficients, coverage)[1:], strict=True)
        own = [x for x in found if abs(x[1]) > LEAST_COEFFICIENT]
        table += [(test, name, *x) for x in own]
        parts = (_signed(x) + f" * {term}" * (term != "1") for term, x, *_ in own)
        lines += (
            [f"{name} = (", *(f"    {part}" for part in parts), ")"] if own else [f"{name} = 0"]
        )
        fitted[name] = (matrix @ estimates)[: len(design)]
    arguments = ", ".join([_age_variable(model), *(_variable(x.name) for x in design.factors)])
    about = [
        f"The median cell's loss from a health of {model.start:.3f}, after so many {model.unit}."
    ]
    about += [
        f"Tested: {_variable(x.name)} {x.describe()}." for x in design.factors if x.is_numeric
    ]
    about.append(_departure(model, fitted))
    body = [*(f"# {text}" for text in about), *lines, *last_lines]
    text = "\n    ".join([f"def {_variable(test + '_loss')}({arguments}):", *body])
    return Formula(text, pd.DataFrame(table, columns=COLUMNS))


def _storage(model: StorageModel, rows: list[Values]) -> tuple[dict[str, Array], list[str]]:
    last, scale = f"{2 * model.scale:.5g}", f"{model.scale:.5g}"
    return dict(zip("azw", model.shared(rows).swapaxes(0, 1), strict=True)), [
        f"late_z = z + {REVERSION_SHARE} * ({law.DIFFUSION_EXPONENT} - z)",
        f"grown = exp(a) * (min(days, {last}) / {scale}) ** z * max(days / {last}, 1) ** late_z",
        f"return grown + w * (1 - exp(-days / {law.SETTLING_DAYS}))",
    ]


def _cycling(model: CyclingModel, rows: list[Values]) -> tuple[dict[str, Array], list[str]]:
    ages = model.curves(rows, EVERY_SOURCE).log_ages[:, 1:]
    powers = np.log(1 / SHARES[EARLY]) / (ages[:, LIFE] - ages[:, EARLY])
    lines = [
        "# Outside the tests it can be far from the model, and it knows no lithium plating.",
        f"return {model.level:.4g} * ({_age_variable(model)} / exp(log_life)) ** exp(log_power)",
    ]
    return {"log_life": ages[:, LIFE], "log_power": np.log(powers)}, lines


def _departure(model: Model, fitted: dict[str, Array]) -> str:
    """How far the formula is from the model, at the tested conditions."""
    if isinstance(model, CyclingModel):
        miss = np.abs(fitted["log_life"] - model.log_lives(model.design.rows).mean(axis=1)).max()
        return f"At those conditions its lives are within {np.expm1(miss):.1%} of the model's."
    own, shared = model.posterior.fitted.T, np.array(list(fitted.values()))
    losses = (law.curve(x, model.last_days, model.scale)[0] for x in (own, shared))
    miss = 100 * np.abs(np.subtract(*losses)).max()
    return f"The tested conditions ended within {miss:.1f} points of it. The model follows each."
