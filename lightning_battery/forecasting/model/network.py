"""The network: fade rates from the cell's own record, corrected by its references.

Shapes are of B episodes, P points (the cell, then two for each reference), K knots and W = `width`.
See `fade_rates` for the curves that K log rates give.

Every point p gets a prior from its record up to there, and from how like cells of its age differ:

    h_p = encoder(features_p, depth_p)                                         (B, P, W)
    g_p = decoder(h_p + context(kernel-weighted mean of h at that age - h_p))  (B, P, W)
    log_rate_p = prior(g_p) + recent . log(slopes of the record)               (B, P, K)
    fast_p, slow_p = exp(prior(g_p))                                           (B, P, K)

`ReferenceProcess` then sees how far off the references' priors were, and corrects the cell's.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from lightning_battery.forecasting.data.episodes import Episodes
from lightning_battery.forecasting.data.features import LOG_AGE, NOISE_FLOOR, RATES, fade_columns
from lightning_battery.forecasting.data.knots import KNOTS
from lightning_battery.forecasting.model.fade_rates import FadeRates
from lightning_battery.forecasting.model.reference_process import (
    NetworkOutput,
    ReferenceProcess,
    mlp,
    owners,
)

INITIAL_HEALTH_PER_AGE = 0.1  # The fade rate at which training starts.
INITIAL_LOG_RATE_SCALE = 0.45  # It gives a range of a factor of 14.

DEPTH_SCALE = 3
"""It makes the depth as large as the features. The capacity of a partial discharge follows
polarisation, so its early fall says less of the life than that of a whole one."""


class FadeNetwork(nn.Module):
    """One member of the forecaster."""

    def __init__(self, width: int, features: Sequence[str]) -> None:
        super().__init__()
        self.fade_columns = fade_columns(features)
        self.encoder = mlp(len(self.fade_columns) + 1, 2 * width, width)
        self.context = nn.Linear(width, width, bias=False)
        self.decoder = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.prior = nn.Linear(width, 3 * len(KNOTS))
        self.shrinkage = nn.Linear(width, 2)
        self.process = ReferenceProcess(width, features)
        # Training starts from the record's slope, which counts for less further ahead.
        by_window = torch.tensor([0.1, 0.2, 0.4, 0.3, 0])
        self.recent = nn.Parameter(torch.linspace(0.9, 0.4, len(KNOTS))[:, None] * by_window)
        for layer in (self.context, self.prior, self.shrinkage):
            for weights in layer.parameters():
                nn.init.zeros_(weights)

    def forward(self, episodes: Episodes) -> NetworkOutput:
        """The cell's posterior."""
        features = episodes.features
        depth = DEPTH_SCALE * episodes.log_depth[..., None]
        hidden = self.encoder(torch.cat([features[..., self.fade_columns], depth], -1))
        if features.shape[1] == 1:
            return NetworkOutput.alone(self._prior(features[:, 0], self.decoder(hidden[:, 0])))
        noise_style, kernels = self.process.compare(episodes)
        hidden = self.decoder(hidden + self.context(_contrast(episodes, hidden, kernels[:, 1])))
        prior = self._prior(features, hidden)
        expected = self._shrunk(episodes, prior.log_rate, hidden[:, 0])
        return self.process(episodes, prior, expected, hidden + noise_style, kernels)

    def _prior(self, features: Tensor, hidden: Tensor) -> FadeRates:
        slopes = NOISE_FLOOR * (features[..., RATES].sinh().clamp(min=0) + 2)
        shift, fast, slow = self.prior(hidden).chunk(3, -1)
        log_rate = (
            math.log(INITIAL_HEALTH_PER_AGE)
            + (slopes / INITIAL_HEALTH_PER_AGE).log() @ self.recent.T
            + shift
        )
        return FadeRates(
            log_rate, *(INITIAL_LOG_RATE_SCALE * x.clamp(-4, 2).exp() for x in (fast, slow))
        )

    def _shrunk(self, episodes: Episodes, log_rate: Tensor, cell: Tensor) -> Tensor:
        """(B, P, K), drawn towards the cell's, as replicates may be more alike than they look."""
        per_cycle = log_rate - episodes.features[..., LOG_AGE, None]
        share = self.shrinkage(cell).repeat_interleave(episodes.at_age.shape[1] - 1, 1)
        return log_rate + pad(share, (1, 0))[..., None] * (per_cycle[:, :1] - per_cycle)


def _contrast(episodes: Episodes, hidden: Tensor, kernel: Tensor) -> Tensor:
    """(B, P, W): how like cells differ from each point's cell, all at the age of the episode."""
    cells = episodes.at_age.shape[1]
    present = episodes.at_age * episodes.weights[:, :cells]
    weights = kernel[:, :cells, :cells] * present[:, None]
    total, own = weights.sum(-1, keepdim=True), hidden[:, :cells]
    contrast = (weights @ own - total * own) / (total + 1) * episodes.at_age[..., None]
    return contrast[:, owners(episodes)]
