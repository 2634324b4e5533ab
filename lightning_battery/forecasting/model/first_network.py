"""The network of checkpoints in format 2, and how its output is read as fade rates.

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

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from lightning_battery.forecasting.data.episodes import CONDITIONS, Episodes
from lightning_battery.forecasting.data.features import (
    LOG_AGE,
    LOST,
    NOISE_FLOOR,
    RATES,
    columns,
    fade_columns,
)
from lightning_battery.forecasting.data.knots import KNOTS
from lightning_battery.forecasting.model.fade_rates import (
    LOGISTIC_VARIANCE,
    FadeRates,
    at_steps,
    step_widths,
)
from lightning_battery.forecasting.model.reference_process import FARTHEST, NetworkOutput, mlp

KERNELS = 3  # Squared-exponential, from broad to tight, over conditions and an embedding.
EMBEDDING_SIZE = 6

SHARED_FACTORS = 4
"""Errors that all cells of a kind share, each with a size that depends on the record."""

LEAST_DROP = 0.003  # A reference is uninformative unless it goes on to lose this much health.

LEAST_STEP = 0.02
"""Each level is predicted apart. It is read as taking at least this share longer than the last."""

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


class _ByLevel(NamedTuple):
    """`Episodes` as this network takes them. The first four after `features` are (B, P, L).

    Attributes:
        drops: The health that is still to be lost, as far as a reference's record goes.
        shortfalls: How far above the level that record ends.
        outcomes: log(remaining cycles / age).
        usable: Whether the outcome is known.
    """

    features: Tensor
    drops: Tensor
    shortfalls: Tensor
    outcomes: Tensor
    usable: Tensor
    offsets: Tensor
    labels: Tensor
    unknown: Tensor

    @classmethod
    def of(cls, episodes: Episodes) -> "_ByLevel":
        wanted = torch.from_numpy(KNOTS[1:]).float().to(episodes.drops)
        drops, durations = episodes.drops[..., 1:].clone(), episodes.durations[..., 1:]
        drops[:, 0] = wanted
        usable = (drops > LEAST_DROP) & (durations > 0) & (episodes.weights[..., None] > 0)
        outcomes, shortfalls = durations.where(usable, 1).log(), (wanted - drops).clamp(min=0)
        conditions = episodes.offsets, episodes.labels, episodes.unknown
        return cls(episodes.features, drops, shortfalls, outcomes, usable, *conditions)


def _log_rates(log_durations: Tensor) -> Tensor:
    """(B, knots): the rates whose curve takes about these (B, levels) to reach the levels."""
    knots = torch.from_numpy(KNOTS).to(log_durations)
    margin = LEAST_STEP * torch.arange(len(knots) - 1).to(knots)
    durations = ((log_durations.clamp(-12, 12) - margin).cummax(-1).values + margin).exp()
    start = torch.zeros_like(durations[:, :1])
    wanted, widths = durations.diff(prepend=start).log(), step_widths(knots).diff(dim=0)
    log_rates = torch.zeros(len(durations), len(knots)).to(knots)
    for _ in range(6):
        excess = ((-at_steps(log_rates)).exp() @ widths.T).log() - wanted
        padded = torch.cat([excess[:, :1], excess, excess[:, -1:]], -1)
        log_rates = log_rates + (padded[:, 1:] + padded[:, :-1]) / 2
    return log_rates


class FirstNetwork(nn.Module):
    """One member of such a forecaster. Its levels are the `KNOTS`."""

    def __init__(self, width: int, features: Sequence[str]) -> None:
        super().__init__()
        self.columns, self.fade_columns = columns(features), fade_columns(features)
        self.encoder = mlp(len(self.fade_columns), 2 * width, width)
        self.level = nn.Linear(_LEVEL_FEATURES, width)
        self.decoder = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.prior = nn.Linear(width, 2)
        self.amplitudes = mlp(width + 2, width // 2, KERNELS + SHARED_FACTORS + 3)
        self.embedding = mlp(len(features), 2 * width, width + KERNELS * EMBEDDING_SIZE)
        self.relevance = nn.Parameter(torch.linspace(-4, 0, KERNELS).repeat(CONDITIONS, 1))
        self.unknown_distance = nn.Parameter(torch.linspace(-4, -1, KERNELS).repeat(CONDITIONS, 1))
        self.discount = nn.Linear(width, 1)
        self.posterior = mlp(8, 32, 2)
        # Training starts from a straight line and a plain Gaussian process.
        for weights in (*self.prior.parameters(), *self.posterior[-1].parameters()):
            nn.init.zeros_(weights)

    def forward(self, episodes: Episodes) -> NetworkOutput:
        """The curves that pass through its median and its range at every level."""
        by_level = _ByLevel.of(episodes)
        location, scale, log_ratio = self._logistic(by_level)
        median, early, late = (_log_rates(location + z * scale) for z in (0, -3, 3))
        # These are the factors of `FadeRates.at` for z = -3 and 3.
        near, far = 0.645, 2.355
        faster, slower = early - median, median - late
        fast, slow = (
            ((far * a - near * b) / (far**2 - near**2)).clamp(min=0.01)
            for a, b in ((faster, slower), (slower, faster))
        )
        references = episodes.at_age.shape[1] - 1
        usable = by_level.usable[:, 1:].unflatten(1, (2, references)).any(1).to(median)
        usable = torch.cat([usable[..., :1], usable], -1)
        explained = usable.sum(1) / (usable.sum(1) + 1)
        return NetworkOutput(FadeRates(median, fast, slow), explained, usable, log_ratio[:, 4])

    def _logistic(self, episodes: _ByLevel) -> Logistic:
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
        rates = NOISE_FLOOR * features[..., RATES][:, :, None].sinh()
        lines = log_drop - (rates.clamp(min=0) + 2 * NOISE_FLOOR).log()
        lost = NOISE_FLOOR * features[:, :, None, LOST, None].sinh()
        share = lost / (lost + log_drop.exp())
        inputs = [log_drop + 2.5, 10 * drops[..., None], lines / 2, 3 * share]
        inputs += [(drops[..., None] / 0.01).tanh(), (10 * (lost + drops[..., None]) - 2)]
        hidden = self.encoder(features[..., self.fade_columns])[:, :, None]
        hidden = hidden + self.level(torch.cat(inputs, -1).clamp(-10, 10))
        return self.decoder(hidden), 0.7 * lines[..., 2:4].mean(-1)

    def _covariance(
        self, episodes: _ByLevel, hidden: Tensor, contrast: Tensor, scale: Tensor
    ) -> Tensor:
        """(episodes, levels, points, points) of the priors' residuals."""
        drops = episodes.drops.clamp(min=LEAST_DROP)
        progress = drops / (drops + episodes.shortfalls)
        is_cut = (episodes.shortfalls > 0).to(progress.dtype)
        embedded = self.embedding(episodes.features[..., self.columns])
        noise_style, place = embedded.tensor_split([hidden.shape[-1]], -1)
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

    def _kernel(self, episodes: _ByLevel, place: Tensor) -> tuple[Tensor, Tensor, Tensor]:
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
        place = place.view(count, points, KERNELS, EMBEDDING_SIZE).transpose(1, 2)
        place = place - place[:, :, :1]
        norms = place.square().sum(-1)
        history = norms[..., None] + norms[..., None, :] - 2 * place @ place.mT
        total = (distance + doubt).permute(0, 3, 1, 2) + history
        return (-total.clamp(max=FARTHEST)).exp(), same_cell, (-distance[..., 0]).exp()
