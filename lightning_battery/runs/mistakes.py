"""Finding what is wrong with a config or its flags, and saying it in one line."""

import inspect
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from jsonargparse import ArgumentParser, Namespace

from lightning_battery.errors import listed, near
from lightning_battery.runs.configs import flags_of

_OF_TUNE = ("--hold_out", "--trials", "--sampler", "--storage", "--study")

_PARSER_NOISE = (
    r"Does not validate against any of the Union subtypes Errors: |Expected a <class 'NoneType'>"
    r"|Problem with given class_path '[\w.]+': |Parser key "
)


def model_flags(kind: type) -> set[str]:
    """The flags that set a model of this class."""
    return {f"--model.{name}" for name in inspect.signature(kind).parameters}


def misspelt(
    parser: ArgumentParser, args: Sequence[str], models: Sequence[type], methods: Mapping[str, type]
) -> str | None:
    """The first unknown flag that is near a known one, or belongs elsewhere."""
    known = {f"--{key}" for key in parser.get_defaults().keys()}  # noqa: SIM118
    known |= {flag for kind in models for flag in model_flags(kind)}
    known |= {"--config", "--print_config", "--model", "--model.help"}
    flags = flags_of(args)
    for flag in flags:
        if flag in _OF_TUNE:
            return f"{flag} is a flag of `tune` alone. Leave it out."
        if any(f"{flag}.".startswith((f"{name}.", f"{name}+")) for name in known - {"--model"}):
            continue
        within = [name for name in sorted(known) if name.endswith(f".{flag[2:]}")]
        hint = f"Did you mean {within[0]!r}?" if within else near(flag, known)
        if "--model" not in flags and (other := of_other_models(flag, methods, hint)):
            return other
        if hint and flag not in known and ".init_args." not in flag:
            return f"{flag} is not understood. {hint}"
    return None


def of_other_models(flag: str, methods: Mapping[str, type], hint: str | None = None) -> str | None:
    """What to say of a flag that the model at hand lacks, if others have it."""
    owners = [name for name, kind in methods.items() if flag in model_flags(kind)]
    fix = hint or "Leave it out."
    return f"{flag} is a setting only of {listed(owners)}. {fix}" if owners else None


def left_blank(parser: ArgumentParser, config: Namespace, model: type | None) -> list[str]:
    """The settings left blank that cannot be. The parser lets null through for any type."""
    needed = {key for key, value in parser.get_defaults().items() if value is not None}
    options = inspect.signature(model).parameters.values() if model else ()
    needed |= {f"model.init_args.{o.name}" for o in options if o.default is not None}
    blank = (key for key, value in config.items() if value is None and key in needed)
    return [key for key in blank if not key.startswith("trainer.")]


def no_model(configs: Sequence[Path]) -> str:
    """That neither the configs nor the flags say which model to train."""
    if not configs:
        return "No model is named. Pass a config, such as --config pffn.yaml."
    files = listed(path.name for path in configs)
    return f"{files}: names no model. Give `model` a `class_path`, such as PFFN."


def in_one_line(message: str, command: str, configs: Sequence[Path], has_flags: bool) -> str:
    """The parser's many lines, with the files that they are about."""
    lines = [line.strip(" -") for line in message.splitlines()]
    cause = " ".join(line for line in lines if line and not line.startswith(("Given", "Subtypes")))
    cause = re.sub(r"\{.{60,}\}", "{...}", re.sub(_PARSER_NOISE, "", cause)).strip()
    files = ", ".join(path.name for path in configs)
    flags = " or the flags" if has_flags else ""
    where = f"{files}{flags}: " if files else ""
    return f"{where}{cause[:300].rstrip('.')}. `{command} --print_config` lists the settings."
