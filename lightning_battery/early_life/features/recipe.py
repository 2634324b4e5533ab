"""Everything that decides how a cell becomes a model's input."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.cells.health.repairs import Repair, repair
from lightning_battery.cells.units import CYCLES
from lightning_battery.early_life.features import catalog
from lightning_battery.early_life.features.declarations import FEATURES, compute_features
from lightning_battery.early_life.features.grid import align
from lightning_battery.early_life.features.images import PLANES, image
from lightning_battery.early_life.features.statistics import STATISTICS, cycle_statistics
from lightning_battery.errors import InputError, choose, listed

logger = logging.getLogger(__name__)

SHORTEST_HORIZON = 20

COMMON = 0.9  # The share of training cells that must have a signal for it to be used.


class UnusableCellError(InputError):
    """A cell lacks a signal or cycles that a recipe needs."""


@dataclass(frozen=True)
class RepairedCell:
    """A cell cut to a horizon and repaired.

    Attributes:
        cell: The repaired cell, which knows nothing after the horizon.
        repairs: What was mended.
        signals: The signals that are left after repair.
    """

    cell: Cell
    repairs: list[Repair]
    signals: frozenset[str]

    @classmethod
    def of(cls, cell: Cell, horizon: int) -> "RepairedCell":
        """Cut and repair, or raise `UnusableCellError`."""
        if cell.age_unit != CYCLES:
            raise UnusableCellError(f"its age counts {cell.age_unit}, and the model reads cycles")
        if cell.last_cycle < horizon:
            raise UnusableCellError(f"too few cycles: it has {cell.last_cycle} and needs {horizon}")
        mended, repairs = repair(cell, horizon)
        signals = set(mended.signals)
        if "discharge_capacity" not in signals:
            raise UnusableCellError(f"too few of cycles 1 to {horizon} have a sound discharge")
        if len(mended.traces) < horizon / 2 or max(mended.traces) < horizon - 5:
            signals -= {"time_series", "temperature_series"}
        if cell.charge_policy:
            signals.add(catalog.POLICY)
        return cls(mended, repairs, frozenset(signals))


@dataclass(frozen=True)
class Recipe:
    """The inputs of a model.

    Attributes:
        horizon: The last cycle that is read.
        nominal_capacity_ah: The rating to which every cell is scaled.
        window_v: The voltages on which curves meet; None leaves each cell its own.
        features: The columns of the domain vector.
        sequence: The kind of sequence: a key of `catalog.SEQUENCES`.
        channels: Those of its sources that are used.
        timed_temperature: Whether `temperature_integral` is taken over time, or is the sum of
            the cycles' means. The two differ fifty-fold, so one model keeps to one of them.
        compared: What the shift check compares besides the model's own features.
        edition: In the first, charge time was whatever the source listed, and the temperature
            peak was that of the whole cycle. Models from then keep those meanings.
        end_of_life: The health at which the lives that are learned end.
    """

    horizon: int
    nominal_capacity_ah: float
    window_v: tuple[float, float] | None
    features: tuple[str, ...]
    sequence: str = "none"
    channels: tuple[str, ...] = ()
    timed_temperature: bool = False
    compared: tuple[str, ...] = catalog.FEATURE_LISTS["watched"]
    edition: int = 2
    end_of_life: float = END_OF_LIFE

    @property
    def is_image(self) -> bool:
        """Whether the sequence is a picture."""
        return self.sequence.endswith("image")

    @cached_property
    def signals(self) -> set[str]:
        """What a cell must have."""
        needed = {
            *map(self.feature_signal, self.features),
            *map(self.channel_signal, self.channels),
        }
        return needed | {"discharge_capacity"} | ({"discharge_curves"} if self.is_image else set())

    @cached_property
    def watched(self) -> list[str]:
        """The scalar features by which a cell is compared with the training cells."""
        always = [n for n in self.compared if self.feature_signal(n) in self.signals]
        return list(dict.fromkeys([*always, *(n for n in self.features if "[" not in n)]))

    @cached_property
    def columns(self) -> list[str]:
        """The used and the watched features, each once."""
        return list(dict.fromkeys([*self.features, *self.watched]))

    def offers(self, other: "Recipe") -> bool:
        """Whether a table made by this recipe holds the inputs of the other one."""
        narrowed = replace(self, features=other.features, compared=other.compared)
        if not other.channels:
            narrowed = replace(narrowed, sequence=other.sequence, channels=())
        return narrowed == other and set(other.features) <= set(self.features)

    def feature_signal(self, name: str) -> str:
        """The signal that a feature needs."""
        is_policy = catalog.stem(name) == catalog.POLICY
        return catalog.POLICY if is_policy else FEATURES[self._computed_as(name)].signal

    def channel_signal(self, name: str) -> str:
        """The signal that a source of the sequence needs."""
        return (PLANES if self.is_image else STATISTICS)[name].signal

    def extract(self, early: RepairedCell) -> tuple[Array, dict[str, float]]:
        """The sequence, and the used and watched features as models take them."""
        if missing := sorted(self.signals - early.signals):
            words = listed(signal.replace("_", " ") for signal in missing)
            raise UnusableCellError(f"the model needs {words} up to cycle {self.horizon}")
        cell = align(early.cell, self.window_v, self.nominal_capacity_ah)
        values = self.measure(cell, self.columns)
        values |= {n: FEATURES[n].transform(x) for n, x in values.items() if n in FEATURES}
        sequence = (image if self.is_image else cycle_statistics)(cell, self.channels)
        if not (np.isfinite(sequence).all() and np.isfinite(list(values.values())).all()):
            raise UnusableCellError("its curves give features that are not finite")
        return sequence.astype(np.float32), values

    def measure(self, cell: Cell, names: Sequence[str]) -> dict[str, float]:
        """Features of an aligned cell in physical units."""
        own = [self._computed_as(name) for name in names]
        values = compute_features(cell, [n for n in own if n in FEATURES])
        values[f"{catalog.POLICY}[{cell.charge_policy}]"] = 1.0
        return {name: values.get(column, 0.0) for name, column in zip(names, own, strict=True)}

    def _computed_as(self, name: str) -> str:
        if self.timed_temperature and name == "temperature_integral":
            return "temperature_time_integral"
        if self.edition == 1:
            return f"listed_{name}" if name.startswith("charge_time_") else name
        is_timed_peak = self.timed_temperature and name == "temperature_peak_change"
        return "discharge_peak_change" if is_timed_peak else name


def check_horizon(horizon: int) -> None:
    """Refuse a horizon too short for dQ against cycle 10."""
    if horizon < SHORTEST_HORIZON:
        raise InputError(f"A horizon of {horizon} is too short. Use {SHORTEST_HORIZON} or more.")


def fit_recipe(
    train: Sequence[RepairedCell],
    features: Sequence[str],
    sequence: str,
    ignore: Sequence[str] = (),
) -> tuple[Recipe, dict[str, list[str]]]:
    """The recipe that the training cells can support, and the inputs dropped, by signal."""
    counts = Counter(signal for early in train for signal in early.signals)
    have = {
        s for s, n in counts.items() if n >= COMMON * len(train) and not s.startswith((*ignore,))
    }
    cells = [early.cell for early in train]
    windows = [cell.curves.window_v for cell in cells if cell.curves]
    low, high = np.median(windows, axis=0).tolist() if windows else (0, 0)
    if sequence in ("image", "signals") and "time_series" not in have:
        logger.info("The cells have no time series, so they get the curve variant, from Q(V).")
        sequence = f"curve_{sequence}"
    recipe = Recipe(
        horizon=cells[0].last_cycle,
        nominal_capacity_ah=float(np.median([cell.nominal_capacity_ah for cell in cells])),
        window_v=(low, high) if windows else None,
        features=(),
        sequence=sequence,
        timed_temperature="temperature_series" in have,
    )
    dropped: dict[str, list[str]] = {}

    def keep(name: str, signal: str) -> bool:
        if signal not in have and catalog.stem(name) not in dropped.setdefault(signal, []):
            dropped[signal].append(catalog.stem(name))
        return signal in have

    names = [n for n in catalog.expand(features) if keep(n, recipe.feature_signal(n))]
    if catalog.POLICY in names:
        names.remove(catalog.POLICY)
        policies = sorted({cell.charge_policy for cell in cells if cell.charge_policy})
        names += [f"{catalog.POLICY}[{policy}]" for policy in policies]
    sources = choose(catalog.SEQUENCES, sequence, "sequence")
    channels = [name for name in sources if keep(name, recipe.channel_signal(name))]
    return replace(recipe, features=tuple(names), channels=tuple(channels)), dropped
