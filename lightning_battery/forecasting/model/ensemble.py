"""The trained forecaster without Lightning: its networks, its calibration, and what it has seen."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from lightning_battery import checkpoints, migrations
from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.forecasting.data.episodes import Episodes
from lightning_battery.forecasting.data.features import FEATURES
from lightning_battery.forecasting.data.studies import Provenance
from lightning_battery.forecasting.model.calibration import LOGITS, SETTINGS
from lightning_battery.forecasting.model.network import LOGISTIC_VARIANCE, FadeNetwork

PROTOTYPES = 256
"""Enough cluster centres to outline the training records, and few enough to store."""


class Prediction(NamedTuple):
    """The members' joint prediction of log(remaining cycles / age), each (episodes, levels).

    Attributes:
        location: Its median.
        scale: Its spread before calibration, the members' disagreement included.
        setting: Which of `SETTINGS` it was made in.
        log_residual_variance_ratio: Of the references' residuals, over what was expected.
    """

    location: Array
    scale: Array
    setting: Array
    log_residual_variance_ratio: Array


class FadeEnsemble(nn.Module):
    """Networks that are averaged.

    Attributes:
        errors: (settings, logits), quantiles of the error over the scale.
        prototypes: (prototypes, features), centres of clusters of the training features.
        reach: How far a familiar record can lie from the nearest prototype.
    """

    errors: Tensor
    prototypes: Tensor
    reach: Tensor

    def __init__(self, members: int, width: int) -> None:
        super().__init__()
        self.members = nn.ModuleList(FadeNetwork(width) for _ in range(members))
        self.provenance = Provenance()
        self.register_buffer("errors", torch.tensor(LOGITS).float().repeat(len(SETTINGS), 1))
        self.register_buffer("prototypes", torch.zeros(PROTOTYPES, FEATURES))
        self.register_buffer("reach", torch.tensor(torch.inf))

    @torch.no_grad()
    def predict(self, episodes: Episodes) -> Prediction:
        """Average the members."""
        episodes = Episodes(
            *(
                x.to(self.errors) if x.is_floating_point() else x.to(self.errors.device)
                for x in episodes
            )
        )
        outputs = [member(episodes) for member in self.members]
        locations = torch.stack([output.location for output in outputs])
        scales = torch.stack([output.scale for output in outputs])
        scale = (
            scales.square().mean(0) + locations.var(0, correction=0) / LOGISTIC_VARIANCE
        ).sqrt()
        has_ended = (episodes.usable & (episodes.shortfalls == 0)).any(1)
        setting = episodes.usable.any(1).long() + has_ended
        log_residual_variance_ratio = torch.stack(
            [output.log_residual_variance_ratio for output in outputs]
        ).mean(0)
        return Prediction(
            *(
                x.cpu().numpy()
                for x in (locations.mean(0), scale, setting, log_residual_variance_ratio)
            )
        )

    def remoteness(self, features: Tensor) -> Array:
        """(records,): the distance to the nearest prototype."""
        distances = torch.cdist(features.to(self.prototypes), self.prototypes)
        return distances.min(dim=1).values.cpu().numpy()

    @classmethod
    def load(cls, path: StrPath) -> "FadeEnsemble":
        """Open a checkpoint of `FadeModel`."""
        return cls.restore(checkpoints.read_checkpoint(path), path)

    @classmethod
    def restore(cls, checkpoint: dict[str, Any], path: StrPath) -> "FadeEnsemble":
        """Rebuild from the content of a checkpoint."""
        header = checkpoint[checkpoints.KEY]
        if header.get("model") != checkpoints.FORECASTER:
            raise InputError(
                f"{path}: is a model for `predict`. Use one from `fit --config forecaster.yaml`."
            )
        with checkpoints.refusing(path):
            settings, state = checkpoint["hyper_parameters"], checkpoint["state_dict"]
            weights = {
                migrations.forecaster_key(name).removeprefix("ensemble."): value
                for name, value in state.items()
            }
            members, width = settings["members"], settings["width"]
            # A size that the file only claims must not be allocated.
            if weights[f"members.{members - 1}.decoder.1.weight"].shape != (width, width):
                raise ValueError("its weights are not of the stated width")
            with torch.random.fork_rng([]):
                ensemble = cls(min(members, len(weights)), width)
            ensemble.load_state_dict(weights)
            ensemble.provenance = Provenance(**header["provenance"])
        return ensemble.eval()
