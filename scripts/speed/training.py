"""The cost of one pass over the cells through the real Trainer, beside plain PyTorch loops.

Usage: python scripts/speed/training.py [CELLS]
"""

import argparse
import tempfile
import time
from pathlib import Path

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import CSVLogger
from torch import Tensor, nn

from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.fitting import starting_model, train

WARM_UP, EPOCHS = 5, 60


class PlainHybrid(nn.Module):
    """Xu's Table I in stock layers."""

    def __init__(self, channels: int, features: int) -> None:
        super().__init__()
        blocks = [
            (nn.Conv1d(c, 32, 5), nn.ReLU(), nn.MaxPool1d(3, ceil_mode=True))
            for c in (channels, 32, 32)
        ]
        layers = [layer for block in blocks for layer in block]
        self.cycle = nn.Sequential(*layers, nn.Flatten(), nn.Linear(64, 16), nn.Dropout(0.5))
        self.domain = nn.Sequential(
            nn.Linear(features, 16), nn.Sigmoid(), nn.Linear(16, 16), nn.Dropout(0.1)
        )
        self.output = nn.Linear(32, 1)

    def forward(self, sequence: Tensor, domain: Tensor) -> Tensor:
        return self.output(torch.cat([self.cycle(sequence), self.domain(domain)], 1))[:, 0]


class PlainPFFN(nn.Module):
    """Dong's Table IV on the stock encoder layer."""

    def __init__(self, channels: int, features: int) -> None:
        super().__init__()
        encoder = nn.TransformerEncoderLayer(32, 2, 12, 0.1, batch_first=True)
        self.cycle = nn.Sequential(
            nn.Linear(channels, 32), encoder, nn.Flatten(), nn.Linear(3200, 16)
        )
        self.domain = nn.TransformerEncoderLayer(features, 1, features, 0.1, batch_first=True)
        self.output = nn.Sequential(nn.Linear(16 + features, 24), nn.Linear(24, 1))

    def forward(self, sequence: Tensor, domain: Tensor) -> Tensor:
        sides = self.cycle(sequence.transpose(1, 2)), self.domain(domain[:, None])[:, 0]
        return self.output(torch.cat(sides, 1))[:, 0]


class SideBySide(pl.Callback):
    """After each Trainer epoch, runs as many plain passes, so that both meet the same noise.

    The Trainer's time is all that is left: its hooks, logs, snapshots and checkpoints included.
    """

    def __init__(self, kind: type[nn.Module], cells: int, channels: int, features: int) -> None:
        self.network = kind(channels, features)
        self.batch = torch.rand(cells, channels, 100), torch.randn(cells, features)
        self.label = torch.rand(cells)
        self.optimizer = torch.optim.SGD(self.network.parameters(), 0.01, 0.9, weight_decay=0.001)
        self.ours = self.plain = self.passes = 0.0

    def on_train_epoch_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        began = time.perf_counter()
        for _ in range(int(trainer.num_training_batches)):
            self.optimizer.zero_grad()
            nn.functional.mse_loss(self.network(*self.batch), self.label).backward()
            nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
            self.optimizer.step()
        if trainer.current_epoch > WARM_UP:
            self.ours += began - self.ended
            self.plain += time.perf_counter() - began
            self.passes += trainer.num_training_batches
        self.ended = time.perf_counter()


def main(cells: str) -> None:
    """Print the time of a pass, on one thread."""
    for config, kind in (("hybrid.yaml", PlainHybrid), ("pffn.yaml", PlainPFFN)):
        flags = [
            "--seeds=1",
            "--calibration_folds=0",
            f"--trainer.max_epochs={WARM_UP + EPOCHS + 1}",
        ]
        experiment = Experiment(["--config", config, "--data.cells", cells, *flags])
        start = starting_model(experiment)
        sequence, domain = experiment.datamodule.subset("train").inputs(start.recipe)
        timer = SideBySide(kind, *sequence.shape[:2], domain.shape[1])
        experiment.config_init.trainer.callbacks = [timer]
        with tempfile.TemporaryDirectory() as folder:
            train(experiment, start, Path(folder), [CSVLogger(folder)])
        ours, plain = timer.ours / timer.passes, timer.plain / timer.passes
        print(
            f"{config}: Trainer {1e3 * ours:.2f} ms, plain {1e3 * plain:.2f} ms, "
            f"ratio {ours / plain:.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="?", default="simulated")
    main(parser.parse_args().cells)
