"""The quality of `auto`, with no options.

Figures are mean PSNRs in dB, unless they are percentages. The targets of the first
three rows are the scores of `bm3d` 4.0.3 when it is told σ. A JPEG is of quality 95.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import imagecodecs
import numpy as np
from scipy.ndimage import median_filter

from benchmarks.harness import Image, Row, images, psnr, with_noise
from fuels_cli import add_noise, denoise, estimate_noise

Pairs = Sequence[tuple[Image, Image]]


def _restored(noisy: Image) -> tuple[Image, float]:
    report: dict[str, float] = {}
    axis = -1 if noisy.ndim == 3 else None
    return denoise(noisy, channel_axis=axis, report=report), report["sigma"]


def _mean_psnr(pairs: Pairs) -> float:
    return float(np.mean([psnr(*pair) for pair in pairs]))


def _scored(pairs: Pairs) -> tuple[float, list[float]]:
    """The mean PSNR after denoising, and the level that was found in each image."""
    results, levels = zip(*(_restored(noisy) for _, noisy in pairs), strict=True)
    cleans = [clean for clean, _ in pairs]
    return _mean_psnr(list(zip(cleans, results, strict=True))), list(levels)


def _row(what: str, score: float, pairs: Pairs, target: float) -> Row:
    before = f"{_mean_psnr(pairs):.2f} as it came"
    return Row(what, f"{score:.2f}", before, f"{target:.2f}", score >= target)


def _noised(cleans: Sequence[Image], sigma: float) -> Pairs:
    return [(clean, with_noise(clean, sigma, k)) for k, clean in enumerate(cleans)]


def _white(greys: Sequence[Image]) -> Iterator[Row]:
    for sigma, target in (15, 32.42), (25, 29.99), (50, 26.39):
        pairs = _noised(greys, sigma)
        yield _row(f"`set12`, σ = {sigma}", _scored(pairs)[0], pairs, target)
    for sigma, most in (5, 0.15), (15, 0.025), (25, 0.025), (50, 0.025):
        noisy = [image for _, image in _noised(greys, sigma)]
        ours, theirs = (
            np.mean([abs(estimate_noise(x, method) / sigma - 1) for x in noisy])
            for method in ("auto", "immerkaer")
        )
        what = f"Mean error of the estimate, `set12`, σ = {sigma}"
        peer = f"{theirs:.1%} by `immerkaer`"
        yield Row(what, f"{ours:.1%}", peer, f"{most:.1%}", ours <= most)


def _real(what: str, pairs: Pairs, target: float) -> Iterator[Row]:
    score, levels = _scored(pairs)
    yield _row(what, score, pairs, target)
    truths = [np.sqrt(np.mean((a - b.astype(float)) ** 2)) for a, b in pairs]
    error = np.median(np.abs(np.divide(levels, truths) - 1))
    what = "The same: median error of the estimate, from the true RMS error"
    yield Row(what, f"{error:.0%}", "", "25%", error <= 0.25)


def _pairs(folder: Path) -> Pairs:
    both = (images(folder, f"*_{kind}.png") for kind in ("clean", "noisy"))
    return list(zip(*both, strict=True))


def _as_jpeg(image: Image) -> Image:
    return imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(image, level=95))


def rows(data: Path) -> Iterator[Row]:
    greys, colours = images(data / "set12"), images(data / "mcmaster")
    yield from _white(greys)
    pairs = _noised(colours, 25)
    yield _row("`mcmaster`, σ = 25", _scored(pairs)[0], pairs, 31.1)

    pairs = _pairs(data / "real-camera")
    yield from _real("`real-camera`", pairs, 37.2)
    pairs = [(_as_jpeg(clean), _as_jpeg(noisy)) for clean, noisy in pairs]
    yield from _real("`real-camera`, both as JPEG", pairs, _mean_psnr(pairs) + 2.5)
    yield from _real("`microscopy`", _pairs(data / "microscopy"), 33.3)

    changes = [psnr(clean, _restored(clean)[0]) for clean in colours]
    pooled = -10 * np.log10(np.mean(10 ** (-np.array(changes) / 10)))
    yield Row(
        "`mcmaster` with no noise added, from its input; the errors pooled",
        f"{pooled:.2f}",
        "",
        "44",
        pooled >= 44,
        f"{np.isinf(changes).sum()} of {len(changes)} unchanged; "
        f"the worst is {min(changes):.1f}",
    )

    pairs = [
        (clean, add_noise(clean, "salt-and-pepper", seed=k, amount=0.1))
        for k, clean in enumerate(greys)
    ]
    score = _scored(pairs)[0]
    median = _mean_psnr([(clean, median_filter(noisy, 3)) for clean, noisy in pairs])
    yield Row(
        "`set12`, 10% salt and pepper",
        f"{score:.2f}",
        f"{median:.2f} by a 3×3 median",
        f"{median + 3:.2f}",
        score >= median + 3,
    )
