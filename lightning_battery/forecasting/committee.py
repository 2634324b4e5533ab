"""The trained forecaster without Lightning: its networks, its calibration, and what it has seen."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from lightning_battery import checkpoints
from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.forecasting.calibration import LOGITS, SETTINGS
from lightning_battery.forecasting.episodes import Episodes
from lightning_battery.forecasting.network import LOGISTIC_VARIANCE, FadeNetwork
from lightning_battery.forecasting.views import FIGURES

PROTOTYPES = 256


class Verdict(NamedTuple):
    """The members' joint guess of log(remaining cycles / age), each (episodes, levels).

    Attributes:
        location: Its median.
        scale: Its spread before calibration, the members' disagreement included.
        setting: Which of `SETTINGS` it was made in.
        discord: How much more the references differ than was expected, as a logarithm.
    """

    location: Array
    scale: Array
    setting: Array
    discord: Array


@dataclass(frozen=True)
class Provenance:
    """The cells behind a forecaster. It holds none of their records.

    Attributes:
        studies: The number of cells of each.
        fingerprints: Digests of the cells' first capacities.
        simulated: Whether any of them was simulated.
        held_out: What was held out to calibrate the ranges: `studies`, `cells`, or None.
    """

    studies: dict[str, int] = field(default_factory=dict)
    fingerprints: tuple[str, ...] = ()
    simulated: bool = False
    held_out: str | None = None


class Committee(nn.Module):
    """Networks that are averaged.

    Attributes:
        errors: (settings, logits), quantiles of the error over the scale.
        prototypes: (prototypes, figures), centres of clusters of the training views.
        reach: How far a familiar view can lie from the nearest prototype.
    """

    errors: Tensor
    prototypes: Tensor
    reach: Tensor

    def __init__(self, members: int, width: int) -> None:
        super().__init__()
        self.members = nn.ModuleList(FadeNetwork(width) for _ in range(members))
        self.provenance = Provenance()
        self.register_buffer("errors", torch.tensor(LOGITS).float().repeat(len(SETTINGS), 1))
        self.register_buffer("prototypes", torch.zeros(PROTOTYPES, FIGURES))
        self.register_buffer("reach", torch.tensor(torch.inf))

    @torch.no_grad()
    def judge(self, episodes: Episodes) -> Verdict:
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
        discord = torch.stack([output.discord for output in outputs]).mean(0)
        return Verdict(*(x.cpu().numpy() for x in (locations.mean(0), scale, setting, discord)))

    def remoteness(self, views: Tensor) -> Array:
        """(views,): the distance to the nearest prototype."""
        distances = torch.cdist(views.to(self.prototypes), self.prototypes)
        return distances.min(dim=1).values.cpu().numpy()

    @classmethod
    def load(cls, path: StrPath) -> "Committee":
        """Open a checkpoint of `FadeModel`."""
        return cls.restore(checkpoints.read_checkpoint(path), path)

    @classmethod
    def restore(cls, checkpoint: dict[str, Any], path: StrPath) -> "Committee":
        """Rebuild from the content of a checkpoint."""
        header = checkpoint[checkpoints.KEY]
        if header.get("model") != checkpoints.FORECASTER:
            raise InputError(
                f"{path}: is a model for `predict`. Use one from `fit --config forecaster.yaml`."
            )
        with checkpoints.refusing(path):
            settings, state = checkpoint["hyper_parameters"], checkpoint["state_dict"]
            weights = {name.removeprefix("committee."): value for name, value in state.items()}
            members, width = settings["members"], settings["width"]
            # A size that the file only claims must not be allocated.
            if weights[f"members.{members - 1}.decoder.1.weight"].shape != (width, width):
                raise ValueError("its weights are not of the stated width")
            with torch.random.fork_rng([]):
                committee = cls(min(members, len(weights)), width)
            committee.load_state_dict(weights)
            committee.provenance = Provenance(**header["provenance"])
        return committee.eval()
