"""A config and its overrides, parsed by LightningCLI into a model, data and a Trainer."""

import secrets
from argparse import ArgumentError
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import pytorch_lightning as pl
import torch
from pytorch_lightning.accelerators import CPUAccelerator
from pytorch_lightning.callbacks import Checkpoint, ProgressBar
from pytorch_lightning.cli import LightningArgumentParser, LightningCLI
from pytorch_lightning.plugins.environments import ClusterEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from lightning_battery.errors import InputError, brief
from lightning_battery.runs import mistakes
from lightning_battery.runs.callbacks import SafeCheckpointIO
from lightning_battery.runs.configs import flags_of, inline_configs, model_name
from lightning_battery.runs.trainers import no_cluster, quiet_single_thread

_TRAINER_DEFAULTS = {
    "max_epochs": 400,
    "gradient_clip_val": 1.0,
    "accelerator": "cpu",  # These networks are too small to gain from a GPU.
    "devices": 1,
    "enable_model_summary": False,
    "num_sanity_val_steps": 0,
}


_IMPORT_HELP = "--import MODULE first loads a module or .py file with a model of your own."

_SHARED_WITH_FOLDS = (
    *("max_epochs", "max_steps", "max_time", "fast_dev_run", "limit_train_batches"),
    *("gradient_clip_val", "gradient_clip_algorithm", "accumulate_grad_batches"),
    *("accelerator", "precision", "deterministic"),
)


def _as_list(given: Any) -> list[Any]:
    return list(filter(None, given if isinstance(given, list) else [given]))


def _is_wanted(callback: pl.Callback, overrides: Mapping[str, Any]) -> bool:
    """A command that saves or shows nothing has no use for the config's callbacks that do."""
    kinds = {"enable_checkpointing": Checkpoint, "enable_progress_bar": ProgressBar}
    return not any(isinstance(callback, x) and overrides.get(k) is False for k, x in kinds.items())


class Settings(LightningCLI):
    """What the runs of every model share. A subclass names its model and its data."""

    model_kind: ClassVar[type[pl.LightningModule]]
    data_kind: ClassVar[type[pl.LightningDataModule]]
    methods: ClassVar[Mapping[str, type]] = {}
    """The subclasses of `model_kind` by name, if a config must choose one of them."""

    def __init__(
        self, args: Sequence[str], command: str = "fit", defaults: Mapping[str, Any] | None = None
    ) -> None:
        """Parse `args` for `command`, over `defaults` for any dotted setting."""
        self.command, self.defaults = command, dict(defaults or {})
        tokens = list(inline_configs(args))
        self.config_paths = [path for _, path in tokens if path]
        with quiet_single_thread():
            super().__init__(
                self.model_kind,
                self.data_kind,
                subclass_mode_model=True,
                trainer_defaults=_TRAINER_DEFAULTS,
                seed_everything_default=0,
                parser_kwargs={
                    "prog": f"lightning-battery {command}",
                    "epilog": _IMPORT_HELP,
                    "exit_on_error": False,
                },
                args=[token for token, _ in tokens],
                run=False,
                save_config_callback=None,
                auto_configure_optimizers=False,
                load_from_checkpoint_support=False,
            )

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        add = parser.add_argument
        add("--ckpt_path", type=str | None, help="The checkpoint to resume from, or to score.")
        add("--out", type=str | None, help="A new folder for the run; by default under runs/.")
        add("--calibration_folds", type=int, default=5, help="Folds behind the ranges; 0 for none.")
        add("--workers", type=int | None, help="Processes for seeds and folds; one per core.")
        add("--wandb", type=bool, default=False, nargs="?", const=True, help="Also log to W&B.")
        parser.set_defaults(self.defaults)

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        try:
            self.config = parser.parse_args(args)
        except ArgumentError as error:
            names = [name for path in self.config_paths if (name := model_name(path))]
            named = [self.methods.get(name, self.model_kind) for name in names]
            hint = mistakes.misspelt(
                parser, args, named or list(self.methods.values()), self.methods
            )
            if not (hint or names or {"--model", "--model.class_path"} & set(flags_of(args))):
                hint = mistakes.no_model(self.config_paths)
            raise InputError(hint or self._explain(str(error), args)) from error
        config, kinds = self.config, {self.model_kind.__name__: self.model_kind, **self.methods}
        kind = kinds.get(config.model.class_path.rpartition(".")[2])
        if kind is self.model_kind and self.methods:
            raise InputError(mistakes.no_model(self.config_paths))
        if empty := mistakes.left_blank(parser, config, kind):
            raise InputError(self._explain(f"{empty[0]} has no value", args))
        if (
            config.get("seeds", 1) < 1
            or config.calibration_folds < 0
            or config.calibration_folds == 1
        ):
            raise InputError("--seeds must be at least 1, and --calibration_folds 0 or at least 2.")
        if config.seed_everything is False:
            config.seed_everything = secrets.randbelow(2**31)
        # To ask for several devices, or for one by its number, is to ask for any GPUs there are.
        is_open = not any("accelerator" in arg for arg in args)
        if is_open and str(config.trainer.devices) != "1" and torch.cuda.is_available():
            config.trainer.accelerator = "cuda"

    def _explain(self, message: str, args: Sequence[str] = ()) -> str:
        has_flags = len(args) > len(self.config_paths)
        return mistakes.in_one_line(message, self.command, self.config_paths, has_flags)

    def instantiate_classes(self) -> None:
        """Everything but the Trainer, whose logger depends on the run's folder."""
        try:
            self.config_init = self.parser.instantiate(self.config)
        except ValueError as error:
            cause: BaseException | None = error
            while cause and not isinstance(cause, InputError):
                cause = cause.__cause__
            raise (cause or InputError(self._explain(str(error)))) from None
        self.model, self.datamodule = self.config_init.model, self.config_init.data

    @property
    def name(self) -> str:
        """What the run is called: after its first config."""
        return self.config_paths[0].stem if self.config_paths else type(self.model).__name__.lower()

    @property
    def seed(self) -> int:
        """The model's seed."""
        return int(self.config.seed_everything)

    def dump(self) -> str:
        """The settings as YAML that runs the same experiment again."""
        config = self.config.clone()
        config.out = config.ckpt_path = None
        return self.parser.dump(config, format="yaml")

    @cached_property
    def _as_asked(self) -> pl.Trainer:
        """The config's own Trainer, which knows this process's rank and device."""
        with quiet_single_thread():
            return Settings.build_trainer(self, logger=False)

    @cached_property
    def is_first_rank(self) -> bool:
        """On a cluster every rank reruns the command, and only the first checks and writes."""
        return self._as_asked.is_global_zero

    @property
    def _gpu(self) -> int | None:
        """The number of this process's device, unless that is the CPU."""
        if self.config.trainer.accelerator == "cpu":
            return None
        trainer = self._as_asked
        is_cpu = isinstance(trainer.accelerator, CPUAccelerator)
        return None if is_cpu else trainer.strategy.root_device.index or 0

    def processes(self, asked: int | None = None) -> int | None:
        """How many may fit at once; None for one per core. Each would hold a context on a GPU."""
        return asked or self.config.workers or (None if self._gpu is None else 1)

    @property
    def fold_options(self) -> dict[str, Any]:
        """The Trainer's settings that also hold for further seeds and folds."""
        options = {name: self.config_init.trainer[name] for name in _SHARED_WITH_FOLDS}
        return options if self._gpu is None else options | {"devices": [self._gpu]}

    @property
    def callbacks(self) -> list[pl.Callback]:
        """Those that the config names."""
        return _as_list(self.config_init.trainer.callbacks)

    @property
    def has_own_bar(self) -> bool:
        """Whether the config names a progress bar."""
        return any(isinstance(x, ProgressBar) for x in self.callbacks)

    def build_trainer(self, callbacks: Sequence[pl.Callback] = (), **overrides: Any) -> pl.Trainer:
        """The Trainer of the config, with safe checkpoints."""
        settings = {**self.config_init.trainer, **overrides}
        theirs = [x for x in _as_list(settings["callbacks"]) if _is_wanted(x, overrides)]
        plugins = [*_as_list(settings["plugins"]), SafeCheckpointIO()]

        def build(*more: Any) -> pl.Trainer:
            own = {"callbacks": list(theirs), "plugins": [*plugins, *more]}
            try:
                return self._instantiate_trainer(settings | own, list(callbacks))
            except (MisconfigurationException, RuntimeError, ValueError) as error:
                raise InputError(
                    f"The trainer's settings cannot be used: {brief(error, 300)}"
                ) from error

        names_cluster = any(isinstance(plugin, ClusterEnvironment) for plugin in plugins)
        if settings["strategy"] == "auto" and not names_cluster:
            trainer = build(no_cluster())
            if trainer.world_size == 1:
                return trainer
        return build()
