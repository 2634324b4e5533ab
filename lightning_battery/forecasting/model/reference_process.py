"""The Gaussian process that carries the errors of the references' priors over to the cell.

The true log rates of point p are its prior's less e_p, a function of the knot k:

    cov(e_pk, e_ql) = sum_c a_cpk a_cql kernel_c(p, q) along_c(k, l) + f_pk . f_ql

The amplitudes a and the factors f are learned functions of the record. The kernels are over test
conditions and a learned embedding of the features. A reference shows e only over the fade that it
has lived through. For each segment s of that,

    y_ps = log(cycles taken / cycles that its prior expects) = w_ps . e_p + noise

where w_ps is each knot's share of the expected cycles, and vanishes with the segment. The cell's
rates are corrected by the posterior mean of e_0, and their spread shrinks with its variance.

Shapes are of B episodes, P points, K knots and the N segments that were lived through.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot, pad

from lightning_battery.forecasting.data.episodes import CONDITIONS, Episodes
from lightning_battery.forecasting.data.features import columns
from lightning_battery.forecasting.data.knots import KNOTS
from lightning_battery.forecasting.model.fade_rates import (
    FadeRates,
    at_steps,
    step_widths,
    to_knots,
)

K = len(KNOTS)

KERNELS = 3  # Squared-exponential, from broad to tight, over conditions and an embedding.
EMBEDDING_SIZE = 6

SHARED_FACTORS = 3
"""Errors that all cells of a kind share, each with a size that depends on the record."""

SEGMENT_KNOTS = [0, 2, 4, 6, 8]
"""Where a reference's fade is divided. Shorter segments would mostly time its noise."""

RESOLUTION = 0.003
"""A segment of this much health counts half, as the noise in health then sets its duration."""

LEAST_SEGMENT_VARIANCE = 0.002  # It keeps the solve stable,
PRIOR_VARIANCE_SHARE = 0.02  # and so does this on top.

FARTHEST = 20  # Beyond this a kernel is nil, and its subnormal numbers would slow the processor.


class NetworkOutput(NamedTuple):
    """What a network makes of some episodes.

    Attributes:
        rates: The forecast.
        explained: (B, K), the share of each rate's variance that references removed.
        influence: (B, references, K), each one's weight in each rate.
        log_residual_variance_ratio: (B,), of the references' residuals over that expected.
    """

    rates: FadeRates
    explained: Tensor
    influence: Tensor
    log_residual_variance_ratio: Tensor

    @classmethod
    def alone(cls, rates: FadeRates) -> "NetworkOutput":
        """Of episodes without references."""
        nothing = torch.zeros_like(rates.log_rate)
        return cls(rates, nothing, nothing[:, None][:, :0], nothing[:, 0])


class _Segments(NamedTuple):
    """What the references have lived through. Empty places have no residual and no weight.

    Attributes:
        residuals: (B, N), y.
        weights: (B, N, K), w.
        points: (B, N), whose segment it is.
        jitter: (B, N), by how much an error of one point in health would move y.
    """

    residuals: Tensor
    weights: Tensor
    points: Tensor
    jitter: Tensor

    @classmethod
    def of(cls, episodes: Episodes, log_rate: Tensor) -> "_Segments":
        edges = episodes.drops[..., SEGMENT_KNOTS]
        taken = episodes.durations[..., SEGMENT_KNOTS].diff().clamp(min=0)
        weight = episodes.weights[..., None] * (taken > 0)
        is_lived = weight.flatten(1) > 0
        order = is_lived.argsort(dim=1, descending=True, stable=True)[:, : is_lived.sum(1).max()]
        points = (order // taken.shape[-1]).clamp(min=1)
        low, high, taken, weight = (
            x.flatten(1).gather(1, order) for x in (edges[..., :-1], edges[..., 1:], taken, weight)
        )
        # Both durations are extended by the time expected for `RESOLUTION`, so neither is zero.
        widths = step_widths(high + RESOLUTION) - step_widths(low)
        times = widths * at_steps(-_of_points(log_rate, points)).clamp(-20, 20).exp()
        expected = times.sum(-1)
        extended = taken + expected * RESOLUTION / (high - low + RESOLUTION)
        reliability = weight * taken / extended
        shares = to_knots(times * (reliability / expected)[..., None])
        jitter = reliability * 0.01 / (high - low + RESOLUTION)
        return cls(weight * (extended / expected).log(), shares, points, jitter)


def mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """One hidden layer."""
    return nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, outputs))


def owners(episodes: Episodes) -> Tensor:
    """(P,): 0 for the cell, and each reference's number for both of its points."""
    references = torch.arange(1, episodes.at_age.shape[1], device=episodes.at_age.device)
    return torch.cat([references.new_zeros(1), references, references])


def _of_points(values: Tensor, points: Tensor) -> Tensor:
    """Pick (B, N, ...) from (B, P, ...)."""
    return values[torch.arange(len(points), device=points.device)[:, None], points]


def _decayed(distance: Tensor) -> Tensor:
    return (-distance.clamp(max=FARTHEST)).exp()


class ReferenceProcess(nn.Module):
    """Its learned kernels are what "alike" means to the forecaster."""

    def __init__(self, width: int, features: Sequence[str]) -> None:
        super().__init__()
        self.columns = columns(features)
        self.embedding = mlp(len(features), 2 * width, width + KERNELS * EMBEDDING_SIZE)
        self.amplitudes = mlp(width, width, (KERNELS + SHARED_FACTORS + 3) * K)
        self.health_noise = nn.Linear(width, 1)
        self.relevance = nn.Parameter(torch.linspace(-4, 0, KERNELS).repeat(CONDITIONS, 1))
        self.unknown_distance = nn.Parameter(torch.linspace(-4, -1, KERNELS).repeat(CONDITIONS, 1))
        self.log_reach = nn.Parameter(torch.full((KERNELS + 1, 1, 1), 1.2))
        self.adjustment = mlp(7, 32, 3)
        # Training starts from a plain Gaussian process.
        for weights in self.adjustment[-1].parameters():
            nn.init.zeros_(weights)

    def compare(self, episodes: Episodes) -> tuple[Tensor, Tensor]:
        """Each point's kind of noise (B, P, width), and the kernels (B, `KERNELS` + 2, P, P).

        The last two say whether two points are of one cell, and of one kind.
        """
        owner, offsets, labels = owners(episodes), episodes.offsets, episodes.labels
        same_cell = (owner[:, None] == owner).to(offsets.dtype)
        numeric = (offsets[:, :, None] - offsets[:, None]).square()
        apart = torch.cat([numeric, labels[:, :, None] != labels[:, None]], -1)
        unknown = episodes.unknown.to(apart.dtype)
        distance = apart.flatten(1, 2) @ ((1 - unknown[..., None]) * self.relevance.exp())
        distance = distance.mT.unflatten(-1, same_cell.shape)
        # Where a condition is unknown, two cells may or may not share it.
        doubt = (unknown @ self.unknown_distance.exp())[..., None, None] * (1 - same_cell)

        embedded = self.embedding(episodes.features[..., self.columns])
        style, place = embedded.tensor_split([-KERNELS * EMBEDDING_SIZE], -1)
        place = (place - place[:, :1]).unflatten(-1, (KERNELS, EMBEDDING_SIZE)).transpose(1, 2) / 2
        norms = place.square().sum(-1)
        history = norms[..., None] + norms[..., None, :] - 2 * place @ place.mT
        same = same_cell.expand(len(place), 1, -1, -1), _decayed(distance[:, :1])
        return style, torch.cat([_decayed(distance + doubt + history), *same], 1)

    def forward(
        self,
        episodes: Episodes,
        prior: FadeRates,
        expected: Tensor,
        hidden: Tensor,
        kernels: Tensor,
    ) -> NetworkOutput:
        """The cell's posterior, from every point's `prior` and the log rates `expected` of it."""
        segments = _Segments.of(episodes, expected)
        covariance = self._covariance(prior, hidden, kernels, segments)
        factor = torch.linalg.cholesky(covariance[:, K:, K:])
        known = torch.cat([covariance[:, K:, :K], segments.residuals[..., None]], -1)
        whitened = torch.linalg.solve_triangular(factor, known, upper=False)
        loadings, innovations = whitened.tensor_split([K], -1)
        correction = (loadings * innovations).sum(1)
        before = covariance[:, :K, :K].diagonal(dim1=1, dim2=2) + 1e-6
        explained = (loadings.square().sum(1) / before).clamp(max=0.999)
        reliability = segments.weights.sum(-1, keepdim=True)
        count = reliability.sum(1)
        log_ratio = (((reliability * innovations.square()).sum(1) + 3) / (count + 3)).log()

        # A Gaussian's variance ignores what was observed. Large residuals should widen the range.
        left, pull = (1 - explained).log(), correction / before.sqrt()
        knot = torch.linspace(-1, 1, K).to(left)
        evidence = log_ratio, count.log1p(), left, before.log() / 2, pull, pull.abs(), knot
        adjustments = self.adjustment(torch.stack(torch.broadcast_tensors(*evidence), -1))
        gain, *widenings = adjustments.unbind(-1)
        log_rate = prior.log_rate[:, 0] - correction * (1 + gain.mean(-1, keepdim=True).tanh() / 2)
        fast, slow = (
            spread[:, 0] * (left / 2 + explained * widening.clamp(-3, 3)).exp()
            for spread, widening in zip((prior.fast, prior.slow), widenings, strict=True)
        )
        with torch.no_grad():
            solved = torch.linalg.solve_triangular(factor.mT, loadings, upper=True)
            whose = one_hot(owners(episodes)[segments.points], episodes.at_age.shape[1])[..., 1:]
            influence = whose.mT.to(solved) @ (solved * reliability)
        return NetworkOutput(FadeRates(log_rate, fast, slow), explained, influence, log_ratio[:, 0])

    def _covariance(
        self, prior: FadeRates, hidden: Tensor, kernels: Tensor, segments: _Segments
    ) -> Tensor:
        """(B, K + N, K + N): of the errors of the cell's K rates, and then of the segments."""
        scale = (prior.fast + prior.slow) / 2
        amplitudes = (self.amplitudes(hidden).unflatten(-1, (-1, K)) + 0.5) * scale[:, :, None]
        # The last factor says that a study's cells differ more, or less, than their priors do.
        contrast = (prior.log_rate - prior.log_rate[:, :1]).mean(-1, keepdim=True)
        trend = amplitudes[:, :1, -1] * contrast
        amplitudes = torch.cat([amplitudes[:, :, :-1], trend[:, :, None]], 2)

        own_knots = torch.eye(K).to(scale).expand(len(scale), K, K)
        weights, points = torch.cat([own_knots, segments.weights], 1), pad(segments.points, (K, 0))
        loadings = (_of_points(amplitudes, points) * weights[:, :, None]).transpose(1, 2)
        smooth, noise, factors = loadings.tensor_split([KERNELS + 1, KERNELS + 2], 1)
        knots, factors = torch.arange(K).to(scale), factors.sum(-1)
        along = _decayed(((knots[:, None] - knots) / self.log_reach.exp()).square() / 2)
        pairs = [*zip((smooth @ along).unbind(1), smooth.unbind(1), strict=True), (factors.mT,) * 2]
        places = (points[:, :, None] * kernels.shape[-1] + points[:, None]).flatten(1)
        floor = (
            LEAST_SEGMENT_VARIANCE
            + PRIOR_VARIANCE_SHARE * _of_points(scale, points).mean(-1).square()
        )
        timing = (
            _of_points(self.health_noise(hidden)[..., 0] + 0.5, segments.points) * segments.jitter
        )
        floor = floor + pad(timing.square(), (K, 0))
        variance = (noise[:, 0].sum(-1).square() + floor) * (points > 0)
        covariance = torch.diag_embed(variance)
        # One kernel at a time, so that the matrices stay in the processor's cache.
        for (left, right), kernel in zip(pairs, kernels.flatten(2).unbind(1), strict=True):
            covariance.addcmul_(left @ right.mT, kernel.gather(1, places).view_as(covariance))
        return covariance
