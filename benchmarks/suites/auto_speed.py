"""The speed of `auto`.

Its time includes the noise estimate. The peer is `cv2.fastNlMeansDenoising(h=σ, 7, 21)`
on as many threads, and the pictures are grey, from `set12`, with noise of σ = 25.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cv2

from benchmarks.harness import Row, images, mosaic, speed_row, with_noise
from fuels_cli import denoise


def rows(data: Path) -> Iterator[Row]:
    greys = [image for image in images(data / "set12") if image.shape == (512, 512)]
    for side, rounds in (512, 7), (2048, 2):
        noisy = with_noise(mosaic(greys, side, side), 25, 0)
        for threads, words in (1, "one thread"), (2, "two threads"):
            cv2.setNumThreads(threads)
            yield speed_row(
                f"{side}², {words}",
                partial(denoise, noisy, threads=threads),
                partial(cv2.fastNlMeansDenoising, noisy, None, 25, 7, 21),
                2,
                rounds,
            )
