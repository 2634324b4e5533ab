"""The trained forecaster without Lightning: its networks, its calibration, and what it has seen."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.forecasting.data.episodes import Episodes
from lightning_battery.forecasting.data.features import LOST, NOISE_FLOOR, TRAINED_FEATURES, columns
from lightning_battery.forecasting.data.studies import Provenance
from lightning_battery.forecasting.model import calibration
from lightning_battery.forecasting.model.fade_rates import LOGISTIC_VARIANCE, FadeRates, step_widths
from lightning_battery.forecasting.model.first_network import FirstNetwork
from lightning_battery.forecasting.model.network import FadeNetwork
from lightning_battery.runs import checkpoints

NETWORKS = {1: FirstNetwork, 2: FadeNetwork}  # By the edition that a checkpoint names.
PROTOTYPES = 256  # Enough cluster centres to outline the training records, and few enough to store.


class Prediction(NamedTuple):
    """The members' joint forecast of some episodes.

    Attributes:
        rates: Before calibration, with the members' disagreement in their spread.
        duration: (episodes,), the median time to the limit by those rates, over the age.
        covariates: (episodes, covariates), by which they are calibrated.
        explained_to_limit: (episodes,), the share of its variance that references removed.
        explained: (episodes,), the same of the life that was asked for.
        influence: (episodes, references), each one's weight in that life.
        log_residual_variance_ratio: (episodes,), of the references' residuals over that expected.
    """

    rates: FadeRates
    duration: Array
    covariates: Array
    explained_to_limit: Array
    explained: Array
    influence: Array
    log_residual_variance_ratio: Array


class FadeEnsemble(nn.Module):
    """Networks that are averaged.

    Attributes:
        features: The names of those that the networks take, in their order.
        calibration: (2, covariates), see `fit_calibration`.
        prototypes: (prototypes, features), centres of clusters of the training records.
        reach: How far a familiar record can lie from the nearest prototype.
    """

    calibration: Tensor
    prototypes: Tensor
    reach: Tensor

    def __init__(
        self,
        members: int,
        width: int,
        edition: int = max(NETWORKS),
        features: Sequence[str] = TRAINED_FEATURES,
    ) -> None:
        super().__init__()
        self.members = nn.ModuleList(NETWORKS[edition](width, features) for _ in range(members))
        self.edition, self.features, self.provenance = edition, list(features), Provenance()
        self.register_buffer("calibration", torch.zeros(2, calibration.COVARIATES))
        self.register_buffer("prototypes", torch.zeros(PROTOTYPES, len(features)))
        self.register_buffer("reach", torch.tensor(torch.inf))

    @torch.no_grad()
    def predict(self, episodes: Episodes, end_of_life: float | None = None) -> Prediction:
        """Average the members. `end_of_life` moves only `explained` and `influence`."""
        like = self.calibration
        episodes = Episodes(
            *(x.to(like if x.is_floating_point() else like.device) for x in episodes)
        )
        each, *others = zip(*(member(episodes) for member in self.members), strict=True)
        explained, influence, log_ratio = (torch.stack(values).mean(0) for values in others)
        log_rate, fast, slow = map(torch.stack, zip(*each, strict=True))
        disagreement = log_rate.var(0, correction=0) / LOGISTIC_VARIANCE
        spreads = ((spread.square().mean(0) + disagreement).sqrt() for spread in (fast, slow))
        rates = FadeRates(log_rate.mean(0), *spreads)

        usual = rates.times_by_knot(episodes.health - episodes.limit)
        asked = rates.times_by_knot(episodes.health - end_of_life) if end_of_life else usual
        faded = NOISE_FLOOR * episodes.features[:, 0, LOST].sinh()
        known = (explained * usual).sum(-1) / usual.sum(-1), usual.sum(-1), faded
        shares = asked / asked.sum(-1, keepdim=True)
        about_life = (explained * shares).sum(-1), (influence * shares[:, None]).sum(-1), log_ratio
        explained_to_limit, duration, lost = (values.cpu().numpy() for values in known)
        x = calibration.covariates(explained_to_limit, duration, lost)
        return Prediction(
            rates, duration, x, explained_to_limit, *(values.cpu().numpy() for values in about_life)
        )

    def quantile_rates(self, prediction: Prediction) -> Array:
        """(episodes, logits, knots): the log fade rates of each calibrated quantile."""
        z = calibration.calibrated_z(self.calibration.cpu().numpy(), prediction.covariates)
        return prediction.rates.at(torch.from_numpy(z).to(self.calibration)).cpu().numpy()

    def log_durations(self, prediction: Prediction, drop: Array) -> Array:
        """(episodes, `BAND`): log(the cycles that it takes to lose so much / age), calibrated."""
        z = calibration.calibrated_z(self.calibration.cpu().numpy(), prediction.covariates)
        logits, drops = (
            torch.from_numpy(x).to(self.calibration)
            for x in (z[:, calibration.BAND], drop[:, None])
        )
        return prediction.rates.log_duration(logits, step_widths(drops))[0].cpu().double().numpy()

    def remoteness(self, features: Tensor) -> Array:
        """(records,): the distance to the nearest prototype."""
        own = features[:, columns(self.features)]
        distances = torch.cdist(own.to(self.prototypes), self.prototypes)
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
            weights = {name.removeprefix("ensemble."): value for name, value in state.items()}
            members, width = settings["members"], settings["width"]
            # A size that the file only claims must not be allocated.
            if weights[f"members.{members - 1}.decoder.1.weight"].shape != (width, width):
                raise ValueError("its weights are not of the stated width")
            with torch.random.fork_rng([]):
                ensemble = cls(
                    min(members, len(weights)), width, header["network"], header["features"]
                )
            ensemble.load_state_dict(weights)
            ensemble.provenance = Provenance(**header["provenance"])
        return ensemble.eval()
