"""An optimiser and a schedule of the user's choice. They belong to a run, and to no checkpoint."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pytorch_lightning.cli import ReduceLROnPlateau, instantiate_class
from torch import Tensor
from torch.optim import Optimizer

ClassSettings = dict[str, Any]
"""A `class_path` and its `init_args`."""


class Optimization(NamedTuple):
    """What `--optimizer` and `--lr_scheduler` ask for; None for the method's own."""

    optimizer: ClassSettings | None = None
    lr_scheduler: ClassSettings | None = None

    def build(self, parameters: Iterable[Tensor], usual: Optimizer) -> Any:
        """What `configure_optimizers` returns."""
        optimizer = instantiate_class(parameters, self.optimizer) if self.optimizer else usual
        if not self.lr_scheduler:
            return optimizer
        schedule = {"scheduler": instantiate_class(optimizer, self.lr_scheduler)}
        if isinstance(plateau := schedule["scheduler"], ReduceLROnPlateau):
            schedule["monitor"] = plateau.monitor
        return {"optimizer": optimizer, "lr_scheduler": schedule}
