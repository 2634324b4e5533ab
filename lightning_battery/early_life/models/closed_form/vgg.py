"""VGG16 features with a Gaussian process, after Fei et al. 2022 (doi:10.1016/j.est.2022.104936).

The paper states neither the images' scaling, nor where they lie in the padding, nor its wrapper.
Here the scales are fixed (`features/images.py`), the image lies in the top left corner, and the
wrapper is backward elimination by a GPR's leave-one-out error.
"""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.scaling import Bounds
from lightning_battery.early_life.features.selection import Columns, Selector
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.closed_form.heads import Options, named_head
from lightning_battery.early_life.models.closed_form.module import ClosedFormModel
from lightning_battery.early_life.models.closed_form.pipeline import Pipeline
from lightning_battery.errors import InputError, brief

SIDE = 224
REMEMBERED_IMAGES = 4096
IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32)[:, None, None]
IMAGENET_SD = np.array([0.229, 0.224, 0.225], np.float32)[:, None, None]

_feature_cache: dict[bytes, Array] = {}
"""Features by weights and image, so that folds and trials in a process compute them once."""


class VGG16Extractor(pl.LightningModule):
    """Frozen convolutions and a global average, on an image zero-padded to 224 x 224.

    A backbone that takes one size only gets the image padded to that, or shrunk if it is larger.
    """

    def __init__(self, backbone: str = "vgg16") -> None:
        """Build with random weights.

        Args:
            backbone: `vgg16` for torchvision's first five convolutions, or a timm model's name.
        """
        super().__init__()
        self.backbone = backbone
        self.features: nn.Module = _first_five() if backbone == "vgg16" else _timm(backbone, False)
        self.requires_grad_(False)
        facts = getattr(self.features, "pretrained_cfg", {})
        self.fixed_size = facts["input_size"][1:] if facts.get("fixed_input_size") else None
        self._background: list[Tensor] = []

    def load_weights(self, weights: str) -> None:
        """Load `imagenet` weights or those of a file, or keep the `random` ones."""
        self._background = []
        if weights == "random":
            return
        state = self._download() if weights == "imagenet" else _read_weights(Path(weights))
        prefix = "features." if self.backbone == "vgg16" else ""
        try:
            self.features.load_state_dict(
                {k: state[prefix + k] for k in self.features.state_dict()}
            )
        except (KeyError, RuntimeError, TypeError) as error:
            raise InputError(
                f"{weights}: does not hold the weights of {self.backbone} ({brief(error)}). "
                "Give a state dict under torchvision's or timm's names."
            ) from error

    def _download(self) -> Any:
        from torchvision.models import VGG16_Weights

        try:
            if self.backbone == "vgg16":
                return VGG16_Weights.IMAGENET1K_V1.get_state_dict(progress=True, check_hash=True)
            return _timm(self.backbone, pretrained=True).state_dict()
        except Exception as error:
            url = VGG16_Weights.IMAGENET1K_V1.url if self.backbone == "vgg16" else "them from timm"
            raise InputError(
                f"The ImageNet weights of {self.backbone} could not be downloaded. Fetch {url} on "
                "another machine and pass --model.weights FILE, or ask for --model.weights random."
            ) from error

    def forward(self, images: Tensor) -> Tensor:
        """Map (cells, 3, height, width) to (cells, features): 256 for VGG16."""
        height, width = images.shape[2:]
        if self.backbone == "vgg16" and max(height, width) <= SIDE - 32:
            return self._corner(images)
        rows, columns = self.fixed_size or (SIDE, SIDE)
        padded = nn.functional.pad(images, (0, max(0, columns - width), 0, max(0, rows - height)))
        if self.fixed_size and padded.shape[2:] != (rows, columns):
            padded = nn.functional.interpolate(padded, (rows, columns), mode="area")
        output = self.features.eval()(padded)
        return output.mean(dim=(2, 3)) if output.ndim == 4 else output

    def _corner(self, x: Tensor) -> Tensor:
        """The same result from the corner alone: the rest is as for an empty image."""
        layers = list(self.features.children())
        if not self._background or self._background[0].device != x.device:
            self._background = [x.new_zeros(1, 3, SIDE, SIDE)]
            for layer in layers:
                self._background.append(layer(self._background[-1].clone()))
        for layer, empty in zip(layers, self._background, strict=False):
            height, width = x.shape[2:]
            if isinstance(layer, nn.Conv2d):
                # The image's influence spreads by one pixel, which reads one pixel further.
                x = layer(_onto(x, empty, height + 2, width + 2))[:, :, :-1, :-1]
            elif isinstance(layer, nn.MaxPool2d):
                x = layer(_onto(x, empty, height + height % 2, width + width % 2))
            else:
                x = layer(x)
        empty = self._background[-1]
        change = (x - empty[:, :, : x.shape[2], : x.shape[3]]).sum(dim=(2, 3))
        return empty.mean(dim=(2, 3)) + change / empty[0, 0].numel()


def _onto(x: Tensor, empty: Tensor, height: int, width: int) -> Tensor:
    """Lay `x` in the corner of a crop of an empty image's activations."""
    shape, (rows, columns) = (*x.shape[:2], height, width), x.shape[2:]
    canvas = torch.empty(shape, dtype=x.dtype, device=x.device, memory_format=torch.channels_last)
    canvas[:, :, :rows, :columns] = x
    canvas[:, :, rows:] = empty[:, :, rows:height, :width]
    canvas[:, :, :rows, columns:] = empty[:, :, :rows, columns:width]
    return canvas


def _first_five() -> nn.Module:
    from torchvision.models.vgg import make_layers

    return make_layers([64, 64, "M", 128, 128, "M", 256])


def _timm(name: str, pretrained: bool) -> nn.Module:
    import timm

    # A prefix such as `hf-hub:` would let a checkpoint choose what is fetched.
    if ":" in name or not timm.is_model(name):
        raise InputError(f"There is no backbone named {name!r}. See timm.list_models().")
    return timm.create_model(name, pretrained=pretrained, num_classes=0)


def _read_weights(path: Path) -> Any:
    from safetensors.torch import load_file

    if not path.is_file():
        raise InputError(f"{path}: no such weights file. Give a path, `imagenet` or `random`.")
    try:
        with path.open("rb") as file:
            is_safetensors = file.read(9)[8:] == b"{"
        return load_file(path) if is_safetensors else torch.load(path, "cpu", weights_only=True)
    except Exception as error:
        raise InputError(
            f"{path}: is not a whole safetensors file or state dict. Fetch it again."
        ) from error


class VGGRegressor(ClosedFormModel):
    """Deep features of the cell's image beside handcrafted ones, a selection, and a head."""

    def __init__(
        self,
        weights: str = "imagenet",
        backbone: str = "vgg16",
        head: str = "gpr",
        head_options: Options | None = None,
        selection: str | list[str] = "wrapper",
        selection_size: int = 8,
        cycles_across: bool = True,
        normalise: bool = True,
        bounds: Bounds = "hard",
    ) -> None:
        """Set up the method.

        Args:
            weights: `imagenet` to download them, the path of a file, or `random`.
            backbone: `vgg16`, or the name of any timm model.
            head: gpr, elastic_net, svr, forest, gbrt or cnn.
            head_options: Keyword arguments of the head.
            selection: A selection step, or names of features; the deep ones are `deep`.
            selection_size: How many features or components a step keeps.
            cycles_across: Whether cycles run across the image, as in the paper, or down it.
            normalise: Whether to standardise the image as the ImageNet weights expect.
            bounds: How inputs are held near those of the training cells: hard, soft or none.
        """
        super().__init__()
        self.save_hyperparameters()
        self.selector = Selector(selection, selection_size, bounds=bounds)
        self.fit_head = named_head(head, head_options)
        self.weights, self.backbone, self.uses_sequence = weights, backbone, True
        self.cycles_across, self.normalise = cycles_across, normalise

    def _fit(self, train: FeatureTable) -> Pipeline:
        if not (train.recipe.is_image and train.recipe.channels):
            raise InputError("VGGRegressor needs data.sequence: image, and cells with curves.")
        self._build()
        self.extractor.load_weights(self.weights)
        inputs = self.candidates(train)
        return Pipeline.fit(self.selector, self.fit_head, inputs, train.labels, self.seed)

    def candidates(self, cells: FeatureTable) -> Columns:
        return self._inputs(cells.sequences, cells.candidates)

    def _build(self) -> None:
        if not hasattr(self, "extractor"):
            with torch.random.fork_rng(devices=[]):
                torch.default_generator.manual_seed(self.seed)
                self.extractor = VGG16Extractor(self.backbone)

    @torch.no_grad()
    def _inputs(self, sequence: Array, domain: Columns) -> Columns:
        weights = hashlib.sha256()
        for tensor in self.extractor.state_dict().values():
            weights.update(tensor.cpu().numpy().tobytes())
        images = sequence.astype(np.float32)
        images = images.mT if self.cycles_across else images
        images = (images - IMAGENET_MEAN) / IMAGENET_SD if self.normalise else images
        rows = []
        for image in np.ascontiguousarray(images):
            key = weights.digest() + hashlib.sha256(image.tobytes()).digest()
            if key not in _feature_cache:
                if len(_feature_cache) >= REMEMBERED_IMAGES:
                    _feature_cache.clear()
                with torch.autocast(self.device.type, enabled=False):
                    deep = self.extractor(torch.tensor(image[None], device=self.device))
                _feature_cache[key] = deep[0].cpu().numpy()
            rows.append(_feature_cache[key])
        names = [f"deep[{number}]" for number in range(len(rows[0]))]
        return Columns([*domain.names, *names], np.hstack([domain.values, rows]))
