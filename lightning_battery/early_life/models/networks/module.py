"""The LightningModule of the networks: full-batch SGD, and a mean over snapshots."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from lightning_battery import compat
from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.scaling import Scaler, SequenceKind
from lightning_battery.early_life.features.selection import Columns, Selection, Selector
from lightning_battery.early_life.features.steps import best_channels
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.base import Batch, LifeModel
from lightning_battery.early_life.models.bundle import History
from lightning_battery.early_life.models.gaussian import leave_one_out_scorer
from lightning_battery.early_life.models.networks.averaging import Average, frozen
from lightning_battery.early_life.models.networks.branches import Layout, Sizes, TwoBranches
from lightning_battery.early_life.models.networks.optimizers import Optimization
from lightning_battery.early_life.models.networks.targets import Target, TargetKind
from lightning_battery.early_life.models.saved import saveable
from lightning_battery.errors import InputError
from lightning_battery.runs import checkpoints, migrations

CYCLE_SHARE = (0.25, 0.9)  # The least and the most that the cycle branch is asked to supply.


@saveable
@dataclass(frozen=True, eq=False)
class NetworkInputs:
    """How a network's two inputs are scaled, and what is asked of it.

    Attributes:
        sequence: For the cycle statistics.
        domain: For the features.
        center: The value of the target from which its output counts.
        shares: If each branch has a loss of its own, how much of a life's distance from the mean
            it is to supply.
        target: What it learns.
    """

    sequence: Scaler
    domain: Selection
    center: float
    shares: tuple[float, ...] = ()
    target: Target = field(default_factory=Target)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.domain.columns

    def offset(self, features: Tensor) -> Tensor | float:
        """What is added to the network's output, from (cells, scaled features)."""
        return self.center + self.target.line(features)


class NetworkModel(compat.NetworkAliases, LifeModel):
    """A `network` that is being trained, and the `average` of its frozen copies."""

    learns_by_gradient = True
    branch_losses = False
    channels: int | None = None
    target: TargetKind = "log_life"
    residual = False
    optimization = Optimization()

    def __init__(
        self,
        layout: Layout,
        sizes: Sizes,
        selector: Selector,
        sequence_scaling: SequenceKind,
        center_target: bool,
        lr: float,
        momentum: float,
        weight_decay: float,
    ) -> None:
        super().__init__()
        if lr <= 0 or min(momentum, weight_decay) < 0:
            raise InputError("model.lr must be above 0, and no setting can be negative.")
        self.layout, self.sizes, self.selector = layout, sizes, selector
        self.uses_sequence, self.center_target = layout.cycle != "none", center_target
        self.lr, self.momentum, self.weight_decay = lr, momentum, weight_decay
        self.sequence_scaling = sequence_scaling
        self._last_loss = torch.zeros(())

    @property
    def inputs(self) -> NetworkInputs:
        """What `prepare` fitted."""
        return cast(NetworkInputs, self.bundle.fitted)

    @property
    def snapshots(self) -> nn.ModuleList:
        """Frozen earlier copies of the network."""
        return self.average.runs[0]

    @property
    def peers(self) -> nn.ModuleList:
        """The snapshots of runs with other seeds, one list per run."""
        return self.average.runs[1:]

    @property
    def run_weights(self) -> list[float]:
        """The weight of this run and of each peer."""
        return self.average.weights

    def _fit(self, train: FeatureTable) -> NetworkInputs:
        if self.uses_sequence and train.recipe.is_image:
            raise InputError("This network reads statistics. Set data.sequence to statistics21.")
        sequences = (
            train.sequences
            if self.uses_sequence
            else np.empty((len(train), 0, train.recipe.horizon))
        )
        nothing = Columns((), np.empty((len(train), 0)))
        candidates = nothing if self.layout.domain == "none" else train.candidates
        domain = self.selector.fit(candidates, train.labels, leave_one_out_scorer, self.seed)
        x, y = domain(candidates.pick(domain.columns)), train.labels
        shares: tuple[float, ...] = ()
        if self.branch_losses and domain.width and sequences.size:
            # The cycle branch is asked for what the features cannot explain.
            share = np.clip(leave_one_out_scorer(x, y)(x, y) / (y.var() or 1), *CYCLE_SHARE)
            shares = float(share), float(1 - share)
        target, center = Target.fit(self.target, train.lives, train.recipe.horizon), 0.0
        if self.residual and domain.width:
            target = target.with_line(x, y)
        elif self.center_target:
            center = float(target.from_log_life(y).mean())
        sequence = Scaler.fit_sequences(sequences, self.sequence_scaling, self.selector.bounds)
        if self.channels and self.channels < sequences.shape[1]:
            is_kept = best_channels(sequence(sequences), train.labels, self.channels, self.seed)
            sequence = replace(sequence, scale=np.where(is_kept[:, None], sequence.scale, np.inf))
        return NetworkInputs(sequence, domain, center, shares, target)

    def _build(self) -> None:
        channels, cycles = self.record.typical_sequence.shape
        features = self.inputs.domain.width
        sizes = replace(self.sizes, channels=channels, cycles=cycles, features=features)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.seed)
            self.network = TwoBranches(self.layout, sizes)
        self.average = Average([[]], [1])

    def reinitialise(self, seed: int) -> None:
        """Start from new random weights, keeping the selection and the scaling."""
        self.seed = seed
        self._build()

    def take_snapshot(self, keep: int) -> None:
        """Add a copy of the network to the ensemble, and keep the last `keep`."""
        self.average = Average([[*self.snapshots, frozen(self.network)][-keep:]], [1])
        self.record.history.add_snapshot(self.current_epoch + 1, keep)

    def join(self, peers: Sequence["NetworkModel"], weights: Sequence[float]) -> None:
        """Average this run with runs that differ from it only by `reinitialise`."""
        runs = (list(map(frozen, peer.average.own(peer.network))) for peer in peers)
        has_moved = self.average.has_moved
        self.average = Average([list(self.snapshots), *runs], weights)
        self.average.has_moved = has_moved

    def forward(self, sequence: Tensor, domain: Tensor) -> Tensor:
        """Predict log10 of cycle life.

        Args:
            sequence: (cells, channels, cycles).
            domain: (cells, features), in the order of `recipe.features`.
        """
        sequence, domain = self._scaled(sequence, domain)
        values = self.average(self.network, sequence, domain) + self.inputs.offset(domain)
        return self.inputs.target.to_log_life(values) + self.record.bias

    def _scaled(self, sequence: Tensor, domain: Tensor) -> tuple[Tensor, Tensor]:
        dtype = self.network.output.weight.dtype
        return self.inputs.sequence(sequence.to(dtype)), self.inputs.domain(domain.to(dtype))

    @torch.no_grad()
    def log_lives(self, sequence: Array, domain: Array) -> Array:
        was_training, weight = self.training, self.network.output.weight
        result = self.eval()(weight.new_tensor(sequence), weight.new_tensor(domain))
        self.train(was_training)
        return result.cpu().double().numpy()

    def configure_optimizers(self) -> Any:
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        fused = self.trainer.precision == "32-true" and self.device.type in ("cpu", "cuda")
        settings = {"momentum": self.momentum, "weight_decay": self.weight_decay}
        usual = torch.optim.SGD(self.network.parameters(), self.lr, fused=fused, **settings)  # type: ignore[arg-type]
        return self.optimization.build(self.network.parameters(), usual)

    def on_fit_start(self) -> None:
        # The peers and the ranges of a finished run do not hold once it is trained further.
        self.join([], [1])
        self.bundle = self.bundle.uncalibrated()
        self.train()
        if self.trainer.ckpt_path is None and self.global_step == 0:
            # This is a new run, and earlier snapshots would outvote it.
            self.average = Average([[]], [1])
            self.bundle = replace(self.bundle, record=replace(self.record, history=History()))
            if self._data:
                self.bundle = self.bundle.fine_tuned_on(self._data.training_cells())

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> None:
        super().on_train_batch_start(batch, batch_idx)
        self.average.has_moved = True

    def on_train_end(self) -> None:
        # A run that was stopped early keeps the votes by which it was judged.
        self.average.has_moved &= self.trainer.should_stop

    def on_train_epoch_start(self) -> None:
        # Each epoch has its own stream, so a resumed run draws what an unbroken one would.
        entropy = np.random.SeedSequence([self.seed, self.current_epoch, self.global_rank])
        torch.manual_seed(int(entropy.generate_state(1)[0]))

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        sequence, domain = self._scaled(*batch[:2])
        label = self.inputs.target.from_log_life(batch[2])
        sides = self.network.sides(sequence, domain)
        predicted = self.network.fuse(sides).to(label.dtype)
        loss = nn.functional.mse_loss(predicted, label - self.inputs.offset(domain))
        self._last_loss = loss.detach()
        if self.inputs.shares:
            for part, share in zip(self.network.summands(sides), self.inputs.shares, strict=True):
                loss = loss + (part / share - label).var(correction=0)
        return loss

    def on_train_epoch_end(self) -> None:
        # Logged here and not in the step, where it would cost a tenth of the step's time.
        loss = self._last_loss
        if not loss.isfinite():
            raise InputError("Training diverged. Lower model.lr, or set trainer.gradient_clip_val.")
        self.record.history.losses.append(float(loss))
        every = max(self.trainer.log_every_n_steps, 1)  # type: ignore[attr-defined]
        is_due = self.global_step % every < self.trainer.num_training_batches
        if is_due or self.current_epoch + 1 == self.trainer.max_epochs:
            self.log("train/loss", loss, sync_dist=True)
        else:  # Early stopping and schedulers look at every epoch.
            self.trainer.callback_metrics["train/loss"] = self.trainer.strategy.reduce(loss.clone())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        counts = [len(run) for run in self.average.runs]
        checkpoint[checkpoints.KEY] |= {"snapshots": counts, "run_weights": self.run_weights}
        checkpoint[checkpoints.KEY]["has_moved"] = self.average.has_moved

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        header = checkpoint[checkpoints.KEY]
        runs = [[frozen(self.network) for _ in range(count)] for count in header["snapshots"]]
        self.average = Average(runs, header["run_weights"])
        self.average.has_moved = bool(header.get("has_moved"))

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        if self.is_prepared and migrations.update_network_state(state_dict, prefix, self.hparams):
            compat.warn("A state dict of the first release", "`load_from_checkpoint`", 5)
            if self.recipe.edition > 1:
                warnings.warn(
                    "These weights were trained on the first release's scaling of the inputs, and "
                    "this model has today's. Train it further, or load their whole checkpoint.",
                    stacklevel=4,
                )
        super()._load_from_state_dict(state_dict, prefix, *args)
