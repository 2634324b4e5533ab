"""Finding config files, and reading them before the parser does."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from lightning_battery.errors import InputError, suggest
from lightning_battery.files import bundled
from lightning_battery.readers.formats.text import read_yaml

_SECTIONS = ("model", "data", "trainer", "snapshots")


def find_config(name: str) -> Path:
    """The file of that name if there is one, or else the installed config."""
    installed = bundled("configs")
    for path in (Path(name), installed / name, installed / f"{name}.yaml"):
        if path.is_file():
            return path
    names = sorted(path.name for path in installed.glob("*.yaml"))
    raise InputError(f"{name}: no such config, here or installed. {suggest(name, names)}")


def model_name(config: Path) -> str:
    """The name of the class that a config's model has; empty if it names none."""
    model = read_yaml(config).get("model")
    name = model.get("class_path") if isinstance(model, dict) else model
    return str(name or "").rpartition(".")[2]


def is_forecaster_config(config: Path) -> bool:
    """Whether a config trains the forecaster, and not a method for `predict`."""
    return model_name(config) == "FadeModel"


def names_forecaster(args: Sequence[str]) -> bool:
    """Whether any config among the arguments does."""
    return any(path and is_forecaster_config(path) for _, path in inline_configs(args))


def inline_configs(args: Sequence[str]) -> Iterator[tuple[str, Path | None]]:
    """The arguments, with each config replaced by its content and given with its path.

    The parser would read only UTF-8, and without limits.
    """
    tokens = iter(args)
    for token in tokens:
        flag, _, value = token.partition("=")
        if flag in ("--config", "-c"):
            path = find_config(value or next(tokens, ""))
            if model_name(path) == "StressModel":
                raise InputError(
                    f"{path}: is for `benchmark` alone. `extrapolate` needs no config."
                )
            # A section whose lines are all commented out changes nothing.
            own = {k: v for k, v in read_yaml(path).items() if v is not None or k not in _SECTIONS}
            try:
                yield f"--config={json.dumps(own, ensure_ascii=False)}", path
            except TypeError as error:
                raise InputError(
                    f"{path}: holds a value that is not plain YAML. Remove it."
                ) from error
        else:
            yield token, None


def flags_of(args: Sequence[str]) -> list[str]:
    """The flags among the arguments, without their values."""
    return [arg.partition("=")[0] for arg in args if arg.startswith("--")]


def as_settings(args: Sequence[str]) -> dict[str, str]:
    """Arguments of the form `--key value` or `--key=value`, by key."""
    settings, tokens = {}, iter(args)
    for token in tokens:
        key, has_value, value = token.partition("=")
        if not key.startswith("--") or not (value := value if has_value else next(tokens, "")):
            raise InputError(f"{token} is not understood. Write settings as --key value.")
        settings[key[2:]] = value
    return settings


def as_arguments(settings: Mapping[str, Any]) -> list[str]:
    """Dotted settings as command-line arguments."""
    return [f"--{k}={v if isinstance(v, str) else json.dumps(v)}" for k, v in settings.items()]
