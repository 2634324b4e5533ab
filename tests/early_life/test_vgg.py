import shutil

import pytest
import torch
import torchvision
from safetensors.torch import load_file
from torch import nn

from lightning_battery import InputError, Predictor
from lightning_battery.early_life.models.closed_form import vgg
from lightning_battery.models import VGG16Extractor, VGGRegressor
from tests.support import ok, real, refused


@pytest.mark.parametrize("height", [100, 41])
@pytest.mark.parametrize("weights", ["whole state dict", "imagenet"])
def test_the_extractor_equals_torchvision_on_the_padded_image(weights, height):
    with torch.device("meta"):
        stock = torchvision.models.vgg16()
    stock.features = stock.features[:12].to_empty(device="cpu")
    if weights == "imagenet":
        state = load_file(path := real("vgg16") / "vgg16_first_five_convs.safetensors")
    else:
        state = {
            k: 0.05 * torch.randn(v.shape)
            for k, v in stock.features.state_dict(prefix="features.").items()
        }
        torch.save(state | {"classifier.0.bias": torch.zeros(4096)}, path := "vgg16.pth")
    stock.load_state_dict(state, strict=False)
    extractor, image = VGG16Extractor(), torch.rand(1, 3, height, 100)
    extractor.load_weights(str(path))
    expected = stock.features(nn.functional.pad(image, (0, 124, 0, 224 - height))).mean(dim=(2, 3))
    torch.testing.assert_close(extractor(image), expected, atol=1e-5, rtol=1e-5)


def test_without_weights_fit_stops_and_says_how_to_get_them(store, monkeypatch):
    def offline(*args, **kwargs):
        raise OSError("no network")

    monkeypatch.setattr(torchvision.models.VGG16_Weights, "get_state_dict", offline)
    assert "--model.weights FILE" in refused(
        "fit", "--config", "vgg_gpr.yaml", "--data.cells", store
    )


def test_the_checkpoint_carries_its_weights_and_features_are_computed_once(
    store, fleet, monkeypatch
):
    torch.save(VGG16Extractor().state_dict(), "weights.pth")
    vgg._feature_cache.clear()  # An earlier test may have drawn the same random weights.
    passes, forward = [], VGG16Extractor.forward
    monkeypatch.setattr(VGG16Extractor, "forward", lambda *a: passes.append(1) or forward(*a))
    flags = "--model.weights=weights.pth", "--model.selection=all", "--data.horizon=20"
    ok("fit", "--config", "vgg_gpr.yaml", "--data.cells", store, "--out", "run", *flags)
    assert len(passes) == len(fleet) + 1  # And the typical image, for explanations.
    before = Predictor.load("run/model.ckpt").predict(fleet[:2])
    shutil.move("weights.pth", "gone")
    vgg._feature_cache.clear()
    assert Predictor.load("run/model.ckpt").predict(fleet[:2]).equals(before)


def test_a_timm_backbone_by_name(fitted, fleet):
    flags = "--model.backbone=test_resnet", "--model.weights=random", "--model.selection=pca"
    model = VGGRegressor.load_from_checkpoint(fitted("vgg_gpr.yaml", *flags) / "model.ckpt")
    assert Predictor(model).predict(fleet[:3]).predicted_cycle_life.nunique() == 3
    with pytest.raises(InputError, match="no backbone"):
        VGG16Extractor("hf-hub:someone/resnet18")


@pytest.mark.parametrize("cycles", [100, 200])
def test_a_backbone_of_a_fixed_size_gets_the_image_padded_or_shrunk_to_it(cycles):
    extractor, image = VGG16Extractor("test_vit"), torch.ones(1, 3, 100, cycles)
    expected = nn.functional.pad(torch.ones(1, 3, 100, 160), (0, 0, 0, 60))
    expected[..., cycles:] = 0
    torch.testing.assert_close(extractor(image), extractor.features(expected))
