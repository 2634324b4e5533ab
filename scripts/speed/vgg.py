"""VGG16 features from the image's corner, beside the full 224 x 224 pass.

Usage: python scripts/speed/vgg.py [WEIGHTS]
"""

import argparse
import time

import torch

from lightning_battery.models import VGG16Extractor


@torch.no_grad()
def main(weights: str) -> None:
    """Alternate the two on twenty images, on one thread."""
    torch.set_num_threads(1)
    extractor = VGG16Extractor()
    extractor.load_weights(weights)
    extractor(torch.rand(1, 3, 100, 100))
    corner = whole = difference = 0.0
    for image in torch.rand(20, 1, 3, 100, 100):
        began = time.perf_counter()
        fast = extractor(image)
        between = time.perf_counter()
        slow = extractor.features(torch.nn.functional.pad(image, (0, 124, 0, 124))).mean(dim=(2, 3))
        corner, whole = corner + between - began, whole + time.perf_counter() - between
        difference = max(difference, float((fast - slow).abs().max()))
    print(
        f"{50 * corner:.0f} ms an image against {50 * whole:.0f} ms: "
        f"{whole / corner:.1f} times faster"
    )
    print(f"largest difference {difference:.1e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", nargs="?", default="random")
    main(parser.parse_args().weights)
