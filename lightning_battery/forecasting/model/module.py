"""The forecaster as a LightningModule."""

import math
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.nn.functional import softplus

from lightning_battery import compat
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.forecasting.data.features import LOG_AGE, columns
from lightning_battery.forecasting.data.sampler import Batch
from lightning_battery.forecasting.model.calibration import HeldOutErrors, fit_calibration
from lightning_battery.forecasting.model.ensemble import PROTOTYPES, FadeEnsemble
from lightning_battery.forecasting.model.fade_rates import FadeRates
from lightning_battery.runs import checkpoints, migrations

NEAR_DROP = 0.03
"""An episode this close to its level counts half. Its outcome is noisy, and little is at stake."""

ROUGHNESS = 0.01
"""The penalty on bends in the log rates. Lives alone fix only their sums, and leave ripples."""

CONSISTENCY = 2.0
"""The penalty on log rates that move within a few cycles. It makes the network pass over noise, and
costs no accuracy on held-out studies."""

WARM_UP = 0.1
"""The share of the steps over which the rate rises, while the Gaussian process is ill set."""

FAMILIAR_SHARE = 0.995  # The share of the training features that count as familiar.


def censored_nll(rates: FadeRates, batch: Batch) -> Tensor:
    """The mean negative log-likelihood. Of an unfinished cell it asks only for survival."""
    z, slope = rates.standardised(batch.drop, batch.log_duration)
    losses = softplus(z) + batch.observed * (softplus(-z) + slope.log())
    weights = batch.valid * batch.drop / (batch.drop + NEAR_DROP)
    return (losses * weights).sum() / weights.sum().clamp(min=1e-6)


def _loss(network: nn.Module, batch: Batch) -> Tensor:
    rates = network(batch.episodes).rates
    loss = censored_nll(rates, batch) + ROUGHNESS * rates.log_rate.diff(n=2).square().mean()
    if batch.later is None:
        return loss
    aged = batch.later.features[:, :1, LOG_AGE] - batch.episodes.features[:, :1, LOG_AGE]
    moved = network(batch.later).rates.log_rate - rates.log_rate - aged
    return loss + CONSISTENCY * moved.abs().mean()


class FadeModel(compat.FadeModelAliases, pl.LightningModule):
    """Learns the distribution of the cycle at which a cell's health passes a level.

    Attributes:
        ensemble: The networks, with all that `Forecaster` needs.
        losses: The training loss after each epoch.
    """

    def __init__(
        self, members: int = 3, width: int = 36, lr: float = 0.008, weight_decay: float = 0.1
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
        loss = sum(_loss(member, x) for member in members for x in batch)
        loss = torch.as_tensor(loss) / len(members)
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)
        return loss

    def on_train_epoch_end(self) -> None:
        self.losses.append(float(self.trainer.callback_metrics["train/loss"]))

    def on_train_end(self) -> None:
        """Remember which records are familiar."""
        from sklearn.cluster import MiniBatchKMeans

        features = self.trainer.datamodule.typical_features()  # type: ignore[attr-defined]
        own = features[::2, columns(self.ensemble.features)]
        clusters = MiniBatchKMeans(PROTOTYPES, n_init=1, random_state=0).fit(own)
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
        self.ensemble.calibration.copy_(torch.from_numpy(fit_calibration(errors)))
        self.ensemble.provenance = replace(self.ensemble.provenance, held_out=held_out)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[checkpoints.KEY] = {
            "format": checkpoints.FORECASTER_FORMAT,
            "network": self.ensemble.edition,
            "features": self.ensemble.features,
            "model": checkpoints.FORECASTER,
            "provenance": asdict(self.ensemble.provenance),
            "losses": self.losses,
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.losses = list(checkpoint[checkpoints.KEY].get("losses", ()))

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        if migrations.update_forecaster_state(state_dict, prefix) and self.ensemble.edition != 1:
            size = len(self.ensemble.members), self.hparams["width"]
            first = FadeEnsemble(*size, edition=1, features=migrations.FORMAT_3_FEATURES)
            first.provenance = self.ensemble.provenance
            self.ensemble = first.to(self.ensemble.calibration)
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
