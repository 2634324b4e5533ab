"""The network: a prior from the cell's own record, and a Gaussian process on its references.

With B episodes, P points (the cell, then two for each reference), L levels and W = `width`, the
target is y = log(remaining cycles / age) to a level of health. For every point p:

    h_p          = decoder(encoder(features_p) + level(drop_p))     (B, P, L, W)
    mu_p, s_p    = straight_line_p + prior(h_p)                     (B, P, L)
    r_p          = y_p - mu_p, where a reference's y is known       (B, P, L)
    K_pq         = sum_c a_pc a_qc exp(-distance_c(p, q)) + f_p . f_q + noise     (B, L, P, P)

The distances are over test conditions and a learned embedding of the features. The cell is point 0:

    location     = mu_0 + gain * K_0r K_rr^-1 r                     (B, L)
    scale        = widening * sqrt((K_00 - K_0r K_rr^-1 K_r0) * 3 / pi^2)

where `posterior` gives the gain and the widening, and y is logistic with that location and scale.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from lightning_battery.forecasting.data.episodes import CONDITIONS, LEAST_DROP, Episodes
from lightning_battery.forecasting.data.features import (
    FADE_FEATURES,
    FEATURES,
    LOG_AGE,
    LOST,
    NOISE_FLOOR,
    RATES,
)

KERNELS, EMBEDDING = 3, 6
"""Squared-exponential kernels, from broad to tight, over conditions and a learned embedding."""

SHARED_FACTORS = 4
"""Errors that all cells of a kind share, each with a size that depends on the record."""

FARTHEST = 20
"""Beyond this a kernel is nil, and its subnormal numbers would slow the processor."""

LOGISTIC_VARIANCE = math.pi**2 / 3
_LEVEL_FEATURES = 10


class Logistic(NamedTuple):
    """A logistic distribution of log(remaining cycles / age), each (episodes, levels).

    Attributes:
        location: Its median.
        scale: Its spread.
        log_residual_variance_ratio: Of the references' residuals, over what was expected.
    """

    location: Tensor
    scale: Tensor
    log_residual_variance_ratio: Tensor


def _mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, outputs))


class FadeNetwork(nn.Module):
    """One member of the forecaster."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.encoder = _mlp(FADE_FEATURES, 2 * width, width)
        self.level = nn.Linear(_LEVEL_FEATURES, width)
        self.decoder = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.prior = nn.Linear(width, 2)
        self.amplitudes = _mlp(width + 2, width // 2, KERNELS + SHARED_FACTORS + 3)
        self.embedding = _mlp(FEATURES, 2 * width, width + KERNELS * EMBEDDING)
        self.relevance = nn.Parameter(torch.linspace(-4, 0, KERNELS).repeat(CONDITIONS, 1))
        self.unknown_distance = nn.Parameter(torch.linspace(-4, -1, KERNELS).repeat(CONDITIONS, 1))
        self.discount = nn.Linear(width, 1)
        self.posterior = _mlp(8, 32, 2)
        # Training starts from a straight line and a plain Gaussian process.
        for weights in (*self.prior.parameters(), *self.posterior[-1].parameters()):
            nn.init.zeros_(weights)

    def forward(self, episodes: Episodes) -> Logistic:
        """The prior of every point and level, then the cell's posterior given its references."""
        hidden, line = self._decode(episodes.features, episodes.drops)
        shift, log_scale = self.prior(hidden).unbind(-1)
        location, scale = line + shift, (log_scale - 1).clamp(-6, 2).exp()
        alone = Logistic(location[:, 0], scale[:, 0], torch.zeros_like(scale[:, 0]))
        if location.shape[1] == 1:
            return alone
        # Cells of a study may differ more, or less, than their records suggest.
        log_life = softplus(location) + episodes.features[..., LOG_AGE, None]
        contrast = log_life - log_life[:, :1]
        discount = self.discount(hidden[:, :1])[..., 0] * (episodes.shortfalls == 0)
        errors = episodes.outcomes - location + discount * contrast
        covariance = self._covariance(episodes, hidden, contrast, scale)
        return self._correct(alone, covariance, errors.mT[..., 1:], episodes.usable.mT[..., 1:])

    def _correct(
        self, alone: Logistic, covariance: Tensor, errors: Tensor, usable: Tensor
    ) -> Logistic:
        """Condition on the references' `errors`, which are (episodes, levels, points - 1)."""
        identity = torch.eye(usable.shape[-1], device=usable.device)
        among = covariance[..., 1:, 1:].where(usable[..., None] & usable[..., None, :], identity)
        known = torch.stack([covariance[..., 0, 1:], errors], -1) * usable[..., None]
        whitened = torch.linalg.solve_triangular(torch.linalg.cholesky(among), known, upper=False)
        weights, innovations = whitened.unbind(-1)
        correction = (weights * innovations).sum(-1)
        before = covariance[..., 0, 0]
        after = (before - weights.square().sum(-1)).clamp(min=1e-5)
        count = usable.sum(-1)
        log_residual_variance_ratio = ((innovations.square().sum(-1) + 2) / (count + 2)).log()

        # A Gaussian's variance ignores what was observed. Large residuals should widen the range.
        pull = correction / before.sqrt()
        evidence = [
            log_residual_variance_ratio,
            count.log1p(),
            (after / before).log(),
            after.log() / 2,
        ]
        evidence += [alone.scale.log(), alone.location / 2, pull, pull.abs()]
        gain, widening = self.posterior(torch.stack(evidence, -1)).unbind(-1)
        location = alone.location + correction * (1 + gain.tanh() / 2)
        scale = (after / LOGISTIC_VARIANCE).sqrt() * widening.clamp(-3, 3).exp()
        return Logistic(location, scale.where(count > 0, alone.scale), log_residual_variance_ratio)

    def _decode(self, features: Tensor, drops: Tensor) -> tuple[Tensor, Tensor]:
        """(episodes, points, levels, width), and the prediction of a straight line."""
        log_drop = drops.clamp(min=LEAST_DROP).log()[..., None]
        rates = NOISE_FLOOR * features[:, :, None, RATES].sinh()
        lines = log_drop - (rates.clamp(min=0) + 2 * NOISE_FLOOR).log()
        lost = NOISE_FLOOR * features[:, :, None, LOST, None].sinh()
        share = lost / (lost + log_drop.exp())
        inputs = [log_drop + 2.5, 10 * drops[..., None], lines / 2, 3 * share]
        inputs += [(drops[..., None] / 0.01).tanh(), (10 * (lost + drops[..., None]) - 2)]
        hidden = self.encoder(features[:, :, None, :FADE_FEATURES]) + self.level(
            torch.cat(inputs, -1).clamp(-10, 10)
        )
        return self.decoder(hidden), 0.7 * lines[..., 2:4].mean(-1)

    def _covariance(
        self, episodes: Episodes, hidden: Tensor, contrast: Tensor, scale: Tensor
    ) -> Tensor:
        """(episodes, levels, points, points) of the priors' residuals."""
        drops = episodes.drops.clamp(min=LEAST_DROP)
        progress = drops / (drops + episodes.shortfalls)
        is_cut = (episodes.shortfalls > 0).to(progress.dtype)
        noise_style, place = self.embedding(episodes.features).tensor_split([hidden.shape[-1]], -1)
        hidden = hidden + noise_style[:, :, None]
        context = torch.cat([hidden, torch.stack([2 * progress.log(), is_cut], -1)], -1)
        amplitudes = (self.amplitudes(context) + 0.5) * scale[..., None]
        smooth, directions, (own, noise, trend) = (
            amplitudes[..., :KERNELS].transpose(1, 2),
            amplitudes[..., KERNELS:-3],
            amplitudes[..., -3:].transpose(1, 2).unbind(-1),
        )
        spread = trend[..., :1] * contrast.mT
        directions = torch.cat([directions.transpose(1, 2), spread[..., None]], -1)

        kernels, same_cell, same_kind = self._kernel(episodes, place / 2)
        covariance = directions @ directions.mT * same_kind[:, None]
        for size, kernel in zip(
            (*smooth.unbind(-1), own), (*kernels.unbind(1), same_cell[None]), strict=True
        ):
            covariance.addcmul_(size[..., None] * size[..., None, :], kernel[:, None])
        covariance.diagonal(dim1=-2, dim2=-1).add_(noise.square() + 1e-3 + 0.01 * scale.mT.square())
        return covariance

    def _kernel(self, episodes: Episodes, place: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """How alike two points are under each kernel, and whether they are one cell or kind."""
        count, points = episodes.features.shape[:2]
        references = torch.arange(1, (points + 1) // 2, device=episodes.features.device)
        owner = torch.cat([references.new_zeros(1), references, references])
        same_cell = (owner[:, None] == owner).to(episodes.features.dtype)

        offsets, labels = episodes.offsets, episodes.labels
        numeric = (offsets[:, :, None] - offsets[:, None]).square()
        apart = torch.cat([numeric, labels[:, :, None] != labels[:, None]], -1)
        unknown = episodes.unknown.to(apart.dtype)
        distance = (apart * (1 - unknown[:, None, None])) @ self.relevance.exp()
        # Where a condition is unknown, two cells may or may not share it.
        doubt = (unknown @ self.unknown_distance.exp())[:, None, None] * (1 - same_cell[..., None])
        place = place.view(count, points, KERNELS, EMBEDDING).transpose(1, 2)
        place = place - place[:, :, :1]
        norms = place.square().sum(-1)
        history = norms[..., None] + norms[..., None, :] - 2 * place @ place.mT
        total = (distance + doubt).permute(0, 3, 1, 2) + history
        return (-total.clamp(max=FARTHEST)).exp(), same_cell, (-distance[..., 0]).exp()
