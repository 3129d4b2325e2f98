"""Draw the README's picture: the example images with noise, and after `denoise`."""

from pathlib import Path

import numpy as np
from PIL import Image

from fuels_cli import add_noise, denoise

DOCS = Path(__file__).parent

panels = []
for name, channel_axis in ("cat", -1), ("camera", None):
    clean = np.asarray(Image.open(DOCS.parent / "examples" / "images" / f"{name}.png"))
    noisy = add_noise(clean, sigma=25, channel_axis=channel_axis)
    for picture in noisy, denoise(noisy, channel_axis=channel_axis):
        panel = np.asarray(Image.fromarray(picture).convert("RGB"))
        panels.append(np.pad(panel, [(0, 0), (0, 4), (0, 0)], constant_values=255))
Image.fromarray(np.hstack(panels)[:, :-4]).save(DOCS / "before-after.png")
