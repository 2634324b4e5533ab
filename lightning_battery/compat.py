"""Names of earlier releases. They work as they did, with a `DeprecationWarning`."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from types import SimpleNamespace
from typing import Any

PACKAGE = "lightning_battery"


def warn(old: str, new: str, stacklevel: int = 3) -> None:
    """Point the caller's caller to today's name."""
    warnings.warn(f"{old} is deprecated. Use {new}.", DeprecationWarning, stacklevel)


def _alias(old: str, new: str, get: Callable[[Any], Any], put: Any = None) -> Any:
    def getter(self: Any) -> Any:
        value = get(self)
        warn(f"`{old}`", f"`{new}`")
        return value

    def setter(self: Any, value: Any) -> None:
        warn(f"`{old}`", f"`{new}`", 4)  # nn.Module's __setattr__ lies between.
        put(self, value)

    return property(getter, setter if put else None)


def _selector_field(old: str, field: str) -> Any:
    def put(self: Any, value: Any) -> None:
        self.selector = replace(self.selector, **{field: value})

    return _alias(old, f"selector.{field}", lambda self: getattr(self.selector, field), put)


def _branch(side: str) -> Any:
    def get(self: Any) -> Any:
        branches = getattr(import_module(f"{PACKAGE}.models"), f"{side.upper()}_BRANCHES")
        return branches[getattr(self.layout, side)]

    return _alias(f"{side}_branch", f"layout.{side}", get)


def replace_in_bundle(model: Any, **fields: Any) -> None:
    """Lets `model.record` or `model.recipe` be set, by giving the model a new bundle."""
    warn(f"Setting `{', '.join(fields)}`", "`with_record`, or a new `bundle`", 5)
    model.bundle = replace(model.bundle, **fields)


def set_frozen_field(self: Any, name: str, value: Any) -> None:
    """The `__setattr__` of `Record`, which could once be changed in place."""
    warn(f"Setting `record.{name}`", "`model.with_record`")
    object.__setattr__(self, name, value)


def family(signal: str, names: Any) -> Any:
    """`features.domain.family`, by which the first release declared features."""
    warn("`family`", "`declare`")
    declarations = import_module(f"{PACKAGE}.early_life.features.declarations")
    columns = names.split() if isinstance(names, str) else names
    return declarations.declare(signal, **{name: declarations.Feature(name) for name in columns})


def _constants(self: Any) -> dict[str, Any]:
    sequence, runs = self.inputs.sequence, self.average.runs
    scaling = {"scaling": self.inputs.domain, "low": sequence.shift, "span": sequence.scale}
    averaged = {"snapshots": [len(run) for run in runs], "run_weights": self.run_weights}
    return scaling | {"cycles": self.recipe.horizon, "center": self.inputs.center} | averaged


def _learners(self: Any) -> list[SimpleNamespace]:
    is_blend = hasattr(self, "members")
    pairs = [*self.lines, *self.members] if is_blend else [(self.selector, self.fit_head)]
    return [SimpleNamespace(head=head, selection_size=s.size, **vars(s)) for s, head in pairs]


def _pipelines(self: Any) -> list[Any]:
    fitted = self.bundle.fitted
    return [*fitted.lines, *fitted.members] if hasattr(fitted, "lines") else [fitted]


class LifeModelAliases:
    """What every model had in the first release."""

    # It was empty outside of a validation or test epoch.
    split_metrics = _alias("split_metrics", "trainer.callback_metrics", lambda self: {})


class NetworkAliases:
    """What the networks had."""

    cycle_branch, domain_branch = _branch("cycle"), _branch("domain")
    selection = _selector_field("selection", "selection")
    selection_size = _selector_field("selection_size", "size")
    scaling = _selector_field("scaling", "scaling")
    fuse = _alias("fuse", "layout.fusion", lambda self: self.layout.fusion != "concatenation")
    center = _alias("center", "inputs.center", lambda self: self.inputs.center)
    scale_sequence = _alias("scale_sequence", "inputs.sequence", lambda self: self.inputs.sequence)
    scale_domain = _alias("scale_domain", "inputs.domain", lambda self: self.inputs.domain)
    constants = _alias("constants", "inputs", _constants)


class ClosedFormAliases:
    """What the methods without a gradient had."""

    learners = _alias("learners", "hparams", _learners)
    pipelines = _alias("pipelines", "bundle.fitted", _pipelines)
    precisions = _alias("precisions", "bundle.fitted", lambda self: self.bundle.fitted.precisions)


class FadeModelAliases:
    """What the forecaster's model had in the second release."""

    committee = _alias("committee", "ensemble", lambda self: self.ensemble)
