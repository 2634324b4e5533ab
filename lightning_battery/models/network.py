"""The two-branch network that Xu, Jiang and Dong share, and how it is trained."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from lightning_battery.errors import InputError, choose
from lightning_battery.features.selection import check_selection, select
from lightning_battery.features.table import FeatureTable
from lightning_battery.models.base import Batch, LifeModel
from lightning_battery.models.gaussian import leave_one_out_scorer
from lightning_battery.models.layers import DomainScaler, Rescale


@dataclass(frozen=True)
class Sizes:
    """What a branch is built from. The last three come from the data."""

    cycle_dropout: float
    domain_dropout: float
    width: int = 32
    heads: int = 2
    feedforward: int = 12
    channels: int = 0
    cycles: int = 0
    features: int = 0


class Branch(nn.Module):
    """One side of the network. It gives (cells, `outputs`)."""

    outputs: int = 16


B = TypeVar("B", bound=Callable[[Sizes], Branch])
CYCLE_BRANCHES: dict[str, Callable[[Sizes], Branch] | None] = {"none": None}
DOMAIN_BRANCHES: dict[str, Callable[[Sizes], Branch] | None] = {"none": None}


def branch(side: dict[str, Callable[[Sizes], Branch] | None], name: str) -> Callable[[B], B]:
    """Offer a branch to every network under `name`."""

    def register(build: B) -> B:
        side[name] = build
        return build

    return register


class TwoBranches(nn.Module):
    """Joins what the branches give, and maps it to one number."""

    def __init__(self, cycle: Branch | None, domain: Branch | None, fuse: bool) -> None:
        super().__init__()
        self.cycle, self.domain = cycle, domain
        width = sum(side.outputs for side in (cycle, domain) if side is not None)
        self.fusion = nn.Linear(width, width, bias=False) if fuse else nn.Identity()
        self.output = nn.Linear(width, 1)

    def forward(self, sequence: Tensor, domain: Tensor) -> Tensor:
        """Map (cells, channels, cycles) and (cells, features) to (cells,)."""
        sides = ((self.cycle, sequence), (self.domain, domain))
        joined = torch.cat([side(x) for side, x in sides if side is not None], dim=1)
        return self.output(self.fusion(joined))[:, 0]


class NetworkModel(LifeModel):
    """A network trained by full-batch SGD, whose prediction is the mean of its snapshots.

    Attributes:
        network: The network that is being trained.
        snapshots: Frozen earlier copies of it.
        peers: The snapshots of runs with other seeds, one list per run.
        run_weights: The weight of this run and of each peer.
    """

    learns_by_gradient = True
    fuse: ClassVar[bool] = False

    def __init__(
        self,
        branches: tuple[str, str],
        sizes: Sizes,
        selection: str | list[str],
        selection_size: int,
        scaling: Literal["standard", "minmax"],
        center_target: bool,
        lr: float,
        momentum: float,
        weight_decay: float,
    ) -> None:
        super().__init__()
        check_selection(selection)
        self.cycle_branch = choose(CYCLE_BRANCHES, branches[0], "cycle branch")
        self.domain_branch = choose(DOMAIN_BRANCHES, branches[1], "domain branch")
        if not (0 <= sizes.cycle_dropout < 1 and 0 <= sizes.domain_dropout < 1 and lr > 0):
            raise InputError("Dropout must be at least 0 and under 1, and lr above 0.")
        if min(sizes.width, sizes.heads, sizes.feedforward) < 1 or min(momentum, weight_decay) < 0:
            raise InputError("A model's sizes must be at least 1, and no setting can be negative.")
        self.sizes = sizes
        self._last_loss = torch.zeros(())
        self.selection, self.selection_size = selection, selection_size
        self.scaling, self.center_target = scaling, center_target
        self.lr, self.momentum, self.weight_decay = lr, momentum, weight_decay

    @property
    def uses_sequence(self) -> bool:
        return self.cycle_branch is not None

    def _fit(self, train: FeatureTable) -> list[str]:
        if self.uses_sequence and train.recipe.is_image:
            raise InputError("This network reads statistics. Set data.sequence to statistics21.")
        scaling = select(
            train.domain[list(train.recipe.features) if self.domain_branch else []],
            train.labels,
            self.selection,
            leave_one_out_scorer,
            self.selection_size,
            self.scaling,
            seed=self.seed,
        )
        sequences = train.sequences if self.uses_sequence else train.sequences[:, :0]
        low, span = sequences.min(axis=(0, 2))[:, None], np.ptp(sequences, axis=(0, 2))[:, None]
        self._restore(
            {
                "scaling": scaling,
                "low": low,
                "span": np.where(span > 0, span, np.inf),
                "cycles": train.recipe.horizon,
                "center": float(train.labels.mean()) if self.center_target else 0.0,
                "snapshots": [0],
                "run_weights": [1.0],
            }
        )
        return list(scaling.columns)

    def _fitted(self) -> dict[str, Any]:
        counts = [len(run) for run in (self.snapshots, *self.peers)]
        return self.constants | {"snapshots": counts, "run_weights": self.run_weights}

    def _restore(self, fitted: dict[str, Any]) -> None:
        self.constants = fitted
        self.center: float = fitted["center"]
        self.scale_sequence = Rescale(fitted["low"], fitted["span"])
        self.scale_domain = DomainScaler(fitted["scaling"])
        shape = {"channels": len(fitted["low"]), "features": fitted["scaling"].width}
        self.sizes = replace(self.sizes, cycles=fitted["cycles"], **shape)
        self.reinitialise(self.seed)
        runs = [nn.ModuleList(self._frozen() for _ in range(n)) for n in fitted["snapshots"]]
        self.snapshots, self.peers = runs[0], nn.ModuleList(runs[1:])
        self.run_weights: list[float] = fitted["run_weights"]

    def reinitialise(self, seed: int) -> None:
        """Start from new random weights, keeping the selection and the scaling."""
        self.seed, sizes = seed, self.sizes
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            cycle = self.cycle_branch(sizes) if self.cycle_branch and sizes.channels else None
            domain = self.domain_branch(sizes) if self.domain_branch and sizes.features else None
            if cycle or domain:
                self.network = TwoBranches(cycle, domain, self.fuse)
        self.snapshots, self.peers, self.run_weights = nn.ModuleList(), nn.ModuleList(), [1.0]

    def _frozen(self) -> nn.Module:
        frozen = copy.deepcopy(self.network).requires_grad_(False)
        frozen.zero_grad()
        return frozen

    def take_snapshot(self, keep: int) -> None:
        """Add a copy of the network to the ensemble, and keep the last `keep`."""
        self.snapshots = nn.ModuleList([*self.snapshots, self._frozen()][-keep:])
        epochs = self.record.snapshot_epochs
        epochs[:] = [*epochs, self.current_epoch + 1][-keep:]

    def join(self, peers: Sequence["NetworkModel"], weights: Sequence[float]) -> None:
        """Average this run with runs that differ from it only by `reinitialise`."""
        self.peers = nn.ModuleList(
            peer.snapshots or nn.ModuleList([peer._frozen()]) for peer in peers
        )
        self.run_weights = [float(weight / sum(weights)) for weight in weights]

    def _log_life(self, sequence: Tensor, domain: Tensor) -> Tensor:
        inputs = self.scale_sequence(sequence), self.scale_domain(domain)
        runs: list[Any] = [self.snapshots or [self.network], *self.peers]
        votes = [
            # Under mixed precision, three digits of a log life are not enough to sum.
            network(*inputs).to(inputs[1].dtype) * (weight / len(run))
            for run, weight in zip(runs, self.run_weights, strict=True)
            for network in run
        ]
        return torch.stack(votes).sum(dim=0) + self.center

    def configure_optimizers(self) -> torch.optim.Optimizer:
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        fused = self.trainer.precision == "32-true" and self.device.type in ("cpu", "cuda")
        return torch.optim.SGD(
            self.network.parameters(),
            self.lr,
            self.momentum,
            weight_decay=self.weight_decay,
            fused=fused,
        )

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        # Most steps are within the limit, and one norm finds that out faster than clipping does.
        if gradient_clip_val and self.device.type == "cpu":
            gradients = [p.grad.reshape(-1) for p in optimizer.param_groups[0]["params"]]
            if torch.cat(gradients).norm() <= gradient_clip_val:
                return
        self.clip_gradients(optimizer, gradient_clip_val, gradient_clip_algorithm)

    def optimizer_zero_grad(
        self, epoch: int, batch_idx: int, optimizer: torch.optim.Optimizer
    ) -> None:
        for parameter in optimizer.param_groups[0]["params"]:
            parameter.grad = None

    def __setattr__(self, name: str, value: Any) -> None:
        # The Trainer sets this around every hook, and nn.Module's checks on it are slow.
        (object.__setattr__ if name == "_current_fx_name" else nn.Module.__setattr__)(
            self, name, value
        )

    def on_fit_start(self) -> None:
        self.join([], [1.0])
        self.record.errors = self.record.adaptation = None

    def on_train_epoch_start(self) -> None:
        # Each epoch has its own stream, so a resumed run draws what an unbroken one would.
        entropy = np.random.SeedSequence([self.seed, self.current_epoch, self.global_rank])
        torch.manual_seed(int(entropy.generate_state(1)[0]))

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        sequence, domain, label = batch
        predicted = self.network(self.scale_sequence(sequence), self.scale_domain(domain))
        loss = nn.functional.mse_loss(predicted.to(label.dtype), label - self.center)
        self._last_loss = loss.detach()
        return loss

    def on_train_epoch_end(self) -> None:
        # Logged here and not in the step, where it would cost a tenth of the step's time.
        loss = self._last_loss
        if not loss.isfinite():
            raise InputError("Training diverged. Lower model.lr, or set trainer.gradient_clip_val.")
        self.record.losses.append(float(loss))
        every = max(self.trainer.log_every_n_steps, 1)  # type: ignore[attr-defined]
        is_due = self.global_step % every < self.trainer.num_training_batches
        if is_due or self.current_epoch + 1 == self.trainer.max_epochs:
            self.log("train/loss", loss, sync_dist=True)
