"""The forecasting network: a guess from the cell's own record, corrected by its references.

The network predicts log(remaining cycles / age) to a level of health. It makes the same guess for
each reference as that once was, and sees how far off it was. A Gaussian process carries those
errors over to the cell. Its kernel is learned, and is what "alike" means here.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from lightning_battery.forecasting.episodes import CONDITIONS, LEAST_DROP, Episodes
from lightning_battery.forecasting.views import FAINT, FIGURES, LOG_AGE, LOST, OF_FADE, RATES

KERNELS, PLACE = 3, 6
"""Squared-exponential kernels, from broad to tight, each over conditions and a learned place."""

DIRECTIONS = 4
"""Errors that all cells of a kind share, each with a size that depends on the record."""

FARTHEST = 20
"""Beyond this a kernel is nil, and its subnormal numbers would slow the processor."""

LOGISTIC_VARIANCE = math.pi**2 / 3
_LEVEL_FIGURES = 10


class Guess(NamedTuple):
    """A logistic distribution of log(remaining cycles / age), each (episodes, levels).

    Attributes:
        location: Its median.
        scale: Its spread.
        discord: How much more the references differ than was expected, as a logarithm.
    """

    location: Tensor
    scale: Tensor
    discord: Tensor


def _mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, outputs))


class FadeNetwork(nn.Module):
    """One member of the forecaster."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.encoder = _mlp(OF_FADE, 2 * width, width)
        self.level = nn.Linear(_LEVEL_FIGURES, width)
        self.decoder = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.guess = nn.Linear(width, 2)
        self.amplitudes = _mlp(width + 2, width // 2, KERNELS + DIRECTIONS + 3)
        self.character = _mlp(FIGURES, 2 * width, width + KERNELS * PLACE)
        self.relevance = nn.Parameter(torch.linspace(-4, 0, KERNELS).repeat(CONDITIONS, 1))
        self.ignorance = nn.Parameter(torch.linspace(-4, -1, KERNELS).repeat(CONDITIONS, 1))
        self.discount = nn.Linear(width, 1)
        self.verdict = _mlp(8, 32, 2)
        # Training starts from a straight line and a plain Gaussian process.
        for weights in (*self.guess.parameters(), *self.verdict[-1].parameters()):
            nn.init.zeros_(weights)

    def forward(self, episodes: Episodes) -> Guess:
        """Guess for every point and level, then let the references correct the cell's guess."""
        hidden, line = self._decode(episodes.views, episodes.drops)
        shift, log_scale = self.guess(hidden).unbind(-1)
        location, scale = line + shift, (log_scale - 1).clamp(-6, 2).exp()
        alone = Guess(location[:, 0], scale[:, 0], torch.zeros_like(scale[:, 0]))
        if location.shape[1] == 1:
            return alone
        # Cells of a study may differ more, or less, than their records suggest.
        log_life = softplus(location) + episodes.views[..., LOG_AGE, None]
        contrast = log_life - log_life[:, :1]
        discount = self.discount(hidden[:, :1])[..., 0] * (episodes.shortfalls == 0)
        errors = episodes.outcomes - location + discount * contrast
        covariance = self._covariance(episodes, hidden, contrast, scale)
        return self._correct(alone, covariance, errors.mT[..., 1:], episodes.usable.mT[..., 1:])

    def _correct(self, alone: Guess, covariance: Tensor, errors: Tensor, usable: Tensor) -> Guess:
        """Condition on the references' `errors`, which are (episodes, levels, points - 1)."""
        identity = torch.eye(usable.shape[-1], device=usable.device)
        among = covariance[..., 1:, 1:].where(usable[..., None] & usable[..., None, :], identity)
        known = torch.stack([covariance[..., 0, 1:], errors], -1) * usable[..., None]
        whitened = torch.linalg.solve_triangular(torch.linalg.cholesky(among), known, upper=False)
        weights, surprises = whitened.unbind(-1)
        correction = (weights * surprises).sum(-1)
        before = covariance[..., 0, 0]
        after = (before - weights.square().sum(-1)).clamp(min=1e-5)
        count = usable.sum(-1)
        discord = ((surprises.square().sum(-1) + 2) / (count + 2)).log()

        # A Gaussian's variance ignores what was observed. Discord should widen the range.
        pull = correction / before.sqrt()
        evidence = [discord, count.log1p(), (after / before).log(), after.log() / 2]
        evidence += [alone.scale.log(), alone.location / 2, pull, pull.abs()]
        gain, widening = self.verdict(torch.stack(evidence, -1)).unbind(-1)
        location = alone.location + correction * (1 + gain.tanh() / 2)
        scale = (after / LOGISTIC_VARIANCE).sqrt() * widening.clamp(-3, 3).exp()
        return Guess(location, scale.where(count > 0, alone.scale), discord)

    def _decode(self, views: Tensor, drops: Tensor) -> tuple[Tensor, Tensor]:
        """(episodes, points, levels, width), and the guess of a straight line."""
        log_drop = drops.clamp(min=LEAST_DROP).log()[..., None]
        rates = FAINT * views[:, :, None, RATES].sinh()
        lines = log_drop - (rates.clamp(min=0) + 2 * FAINT).log()
        lost = FAINT * views[:, :, None, LOST, None].sinh()
        share = lost / (lost + log_drop.exp())
        figures = [log_drop + 2.5, 10 * drops[..., None], lines / 2, 3 * share]
        figures += [(drops[..., None] / 0.01).tanh(), (10 * (lost + drops[..., None]) - 2)]
        hidden = self.encoder(views[:, :, None, :OF_FADE]) + self.level(
            torch.cat(figures, -1).clamp(-10, 10)
        )
        return self.decoder(hidden), 0.7 * lines[..., 2:4].mean(-1)

    def _covariance(
        self, episodes: Episodes, hidden: Tensor, contrast: Tensor, scale: Tensor
    ) -> Tensor:
        """(episodes, levels, points, points) of the errors of the guesses."""
        drops = episodes.drops.clamp(min=LEAST_DROP)
        progress = drops / (drops + episodes.shortfalls)
        is_cut = (episodes.shortfalls > 0).to(progress.dtype)
        character, place = self.character(episodes.views).tensor_split([hidden.shape[-1]], -1)
        hidden = hidden + character[:, :, None]
        context = torch.cat([hidden, torch.stack([2 * progress.log(), is_cut], -1)], -1)
        amplitudes = (self.amplitudes(context) + 0.5) * scale[..., None]
        smooth, directions, (own, noise, trend) = (
            amplitudes[..., :KERNELS].transpose(1, 2),
            amplitudes[..., KERNELS:-3],
            amplitudes[..., -3:].transpose(1, 2).unbind(-1),
        )
        spread = trend[..., :1] * contrast.mT
        directions = torch.cat([directions.transpose(1, 2), spread[..., None]], -1)

        kinship, same_cell, same_kind = self._kinship(episodes, place / 2)
        covariance = directions @ directions.mT * same_kind[:, None]
        for size, kernel in zip(
            (*smooth.unbind(-1), own), (*kinship.unbind(1), same_cell[None]), strict=True
        ):
            covariance.addcmul_(size[..., None] * size[..., None, :], kernel[:, None])
        covariance.diagonal(dim1=-2, dim2=-1).add_(noise.square() + 1e-3 + 0.01 * scale.mT.square())
        return covariance

    def _kinship(self, episodes: Episodes, place: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """How alike two points are under each kernel, and whether they are one cell or kind."""
        count, points = episodes.views.shape[:2]
        references = torch.arange(1, (points + 1) // 2, device=episodes.views.device)
        owner = torch.cat([references.new_zeros(1), references, references])
        same_cell = (owner[:, None] == owner).to(episodes.views.dtype)

        offsets, labels = episodes.offsets, episodes.labels
        numeric = (offsets[:, :, None] - offsets[:, None]).square()
        apart = torch.cat([numeric, labels[:, :, None] != labels[:, None]], -1)
        unknown = episodes.unknown.to(apart.dtype)
        distance = (apart * (1 - unknown[:, None, None])) @ self.relevance.exp()
        # Where a condition is unknown, two cells may or may not share it.
        doubt = (unknown @ self.ignorance.exp())[:, None, None] * (1 - same_cell[..., None])
        place = place.view(count, points, KERNELS, PLACE).transpose(1, 2)
        place = place - place[:, :, :1]
        norms = place.square().sum(-1)
        history = norms[..., None] + norms[..., None, :] - 2 * place @ place.mT
        total = (distance + doubt).permute(0, 3, 1, 2) + history
        return (-total.clamp(max=FARTHEST)).exp(), same_cell, (-distance[..., 0]).exp()
