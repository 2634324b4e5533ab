"""An optimiser and a schedule of the user's choice. They belong to a run, and to no checkpoint."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pytorch_lightning.cli import ReduceLROnPlateau, instantiate_class
from torch import Tensor
from torch.optim import Optimizer

OF_OPTIMIZER = ("lr", "momentum", "weight_decay")
"""A network's settings for its own optimiser."""

ClassSettings = dict[str, Any]
"""A `class_path` and its `init_args`."""


class Optimization(NamedTuple):
    """What `--optimizer` and `--lr_scheduler` ask for; None for the method's own."""

    optimizer: ClassSettings | None = None
    lr_scheduler: ClassSettings | None = None

    @property
    def monitor(self) -> str | None:
        """The metric that the schedule follows, if any."""
        return (self.lr_scheduler or {}).get("init_args", {}).get("monitor")

    def without_validation(self) -> "Optimization":
        """For further seeds and folds, whose schedule can follow only their training loss."""
        if not (self.lr_scheduler and self.monitor):
            return self
        settings = self.lr_scheduler["init_args"] | {"monitor": "train/loss", "mode": "min"}
        return self._replace(lr_scheduler=self.lr_scheduler | {"init_args": settings})

    def build(self, parameters: Iterable[Tensor], usual: Optimizer) -> Any:
        """What `configure_optimizers` returns."""
        optimizer = instantiate_class(parameters, self.optimizer) if self.optimizer else usual
        if not self.lr_scheduler:
            return optimizer
        schedule = {"scheduler": instantiate_class(optimizer, self.lr_scheduler)}
        if isinstance(plateau := schedule["scheduler"], ReduceLROnPlateau):
            schedule["monitor"] = plateau.monitor
        return {"optimizer": optimizer, "lr_scheduler": schedule}
