"""The forecaster as a LightningModule."""

import math
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.utilities.types import OptimizerLRScheduler
from torch import Tensor
from torch.nn.functional import softplus

from lightning_battery import checkpoints, compat, migrations
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.forecasting.data.episodes import LEAST_DROP
from lightning_battery.forecasting.data.sampler import Batch
from lightning_battery.forecasting.model.calibration import HeldOutErrors, error_quantiles
from lightning_battery.forecasting.model.ensemble import PROTOTYPES, FadeEnsemble
from lightning_battery.forecasting.model.network import Logistic

NEAR_DROP = 0.03
"""An episode this close to its level counts half. Its outcome is noisy, and little is at stake."""

WARM_UP = 0.1
"""The share of the steps over which the rate rises, while the Gaussian process is ill set."""

FAMILIAR_SHARE = 0.995
"""The share of the training features that count as familiar."""


def censored_nll(predicted: Logistic, batch: Batch) -> Tensor:
    """The mean negative log-likelihood. Of an unfinished cell it asks only for survival."""
    z = (batch.outcome - predicted.location) / predicted.scale
    losses = softplus(z) + batch.finished * (softplus(-z) + predicted.scale.log())
    drops = batch.episodes.drops[:, 0].clamp(min=LEAST_DROP)
    return (losses * drops / (drops + NEAR_DROP)).mean()


class FadeModel(compat.FadeModelAliases, pl.LightningModule):
    """Learns the distribution of the cycle at which a cell's health passes a level.

    Attributes:
        ensemble: The networks, with all that `Forecaster` needs.
        losses: The training loss after each epoch.
    """

    def __init__(
        self, members: int = 3, width: int = 36, lr: float = 0.006, weight_decay: float = 0.1
    ) -> None:
        """Set up the networks.

        Args:
            members: How many networks are averaged.
            width: Of their hidden layers. A wide network learns to recognise its studies.
            lr: The peak of a cosine schedule with a warm-up.
            weight_decay: AdamW's, on the weights of the linear layers.
        """
        super().__init__()
        if members < 1 or width < 2 or lr <= 0 or weight_decay < 0:
            raise InputError("model.members, width, lr and weight_decay must be positive.")
        self.save_hyperparameters()
        self.lr, self.weight_decay = lr, weight_decay
        self.ensemble = FadeEnsemble(members, width)
        self.losses: list[float] = []

    def setup(self, stage: str) -> None:
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        self.ensemble.provenance = data.provenance

    def training_step(self, batch: list[Batch], batch_idx: int) -> Tensor:
        """Each member learns by itself, from cells alone and from cells with references."""
        members = self.ensemble.members
        loss = sum(censored_nll(member(x.episodes), x) for member in members for x in batch)
        loss = torch.as_tensor(loss) / len(members)
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)
        return loss

    def on_train_epoch_end(self) -> None:
        self.losses.append(float(self.trainer.callback_metrics["train/loss"]))

    def on_train_end(self) -> None:
        """Remember which records are familiar."""
        from sklearn.cluster import MiniBatchKMeans

        features = self.trainer.datamodule.typical_features()  # type: ignore[attr-defined]
        clusters = MiniBatchKMeans(PROTOTYPES, n_init=1, random_state=0).fit(features[::2])
        self.ensemble.prototypes.copy_(torch.from_numpy(clusters.cluster_centers_))
        reach = np.quantile(self.ensemble.remoteness(features[1::2]), FAMILIAR_SHARE)
        self.ensemble.reach.fill_(float(reach))

    def configure_optimizers(self) -> OptimizerLRScheduler:
        groups = [
            {
                "params": [p for n, p in self.named_parameters() if n.endswith("weight") == decays],
                "weight_decay": self.weight_decay * decays,
            }
            for decays in (True, False)
        ]
        optimizer = torch.optim.AdamW(groups, self.lr, foreach=True)
        steps = self.trainer.estimated_stepping_batches
        if not 0 < steps < np.inf:
            raise InputError("The forecaster's schedule needs a length. Set --trainer.max_epochs.")

        def height(step: int) -> float:
            return min((step + 1) / (WARM_UP * steps), (1 + math.cos(math.pi * step / steps)) / 2)

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, height)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def calibrate(self, errors: list[HeldOutErrors], held_out: str | None) -> None:
        """Shape the ranges by the errors that like models made on `studies` or `cells`."""
        self.ensemble.errors.copy_(torch.from_numpy(error_quantiles(errors)))
        self.ensemble.provenance = replace(self.ensemble.provenance, held_out=held_out)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[checkpoints.KEY] = {
            "format": checkpoints.FORMAT,
            "model": checkpoints.FORECASTER,
            "provenance": asdict(self.ensemble.provenance),
            "losses": self.losses,
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.losses = list(checkpoint[checkpoints.KEY].get("losses", ()))

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        for key in [key for key in state_dict if key.startswith(prefix + "committee.")]:
            new = prefix + migrations.forecaster_key(key.removeprefix(prefix))
            state_dict[new] = state_dict.pop(key)
        super()._load_from_state_dict(state_dict, prefix, *args)

    def save(self, path: StrPath, resume_from: dict[str, Any] | None = None) -> None:
        """Write a checkpoint, with the loop and optimiser state of `resume_from` if given."""
        checkpoints.write_module(self, path, resume_from)

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls, checkpoint_path: StrPath, map_location: str | torch.device | None = None
    ) -> Self:
        """Load a model in evaluation mode. Unlike Lightning's loader, this imports nothing."""
        checkpoint = checkpoints.read_checkpoint(checkpoint_path)
        ensemble, saved = (
            FadeEnsemble.restore(checkpoint, checkpoint_path),
            checkpoint["hyper_parameters"],
        )
        names = "members", "width", "lr", "weight_decay"
        model = cls(**{name: saved[name] for name in names if name in saved})
        model.ensemble = ensemble
        model.on_load_checkpoint(checkpoint)
        return model.to(map_location or "cpu").eval()
