"""`segment`: checks the request, runs a method on each slice, and draws the result."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fuels_cli.errors import OptionError, note, unknown
from fuels_cli.segmenters import SEGMENTERS, Segmenter, outputs
from fuels_cli.segmenters.frame import Frame
from fuels_cli.stack import Report, Stack
from fuels_cli.tiling import parallel_map, progress, reporting_progress, using_threads

OUTPUTS = ("labels", "mask", "mean", "outline")
BLANK = "is blank, so it is one region"


def segment(
    array: ArrayLike,
    method: str = "auto",
    *,
    channel_axis: int | None = None,
    threads: int | None = None,
    output: str | None = None,
    invert: bool = False,
    colour: bool | None = None,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    table: list[Report] | None = None,
    report: Report | None = None,
    **params: Any,
) -> NDArray[Any]:
    """Find the regions or objects in an image, or in each slice of a stack.

    Parameters
    ----------
    array : (..., rows, cols[, channels]) array of integers or floats
    method : str
        A name that `fuels methods segment` lists; `params` are its own parameters,
        such as `segments`.
    channel_axis : int, optional
        The axis of the channels, if there is one.
    threads : int, optional
        The default is every usable core. It never changes the result.
    output : "labels", "mask", "mean" or "outline", optional
        By default a mask where the method parts dark from bright, or else labels.
    invert : bool
        Take the dark side for the objects.
    colour : bool, optional
        Whether the first three channels are RGB. By default, three channels are.
    mask, nodata : optional
        Pixels that are zero in `mask`, equal to `nodata`, NaN or infinite belong to
        no region, and are 0 among labels and in a mask.
    table : list, optional
        Receives a dict for each region, with the columns of `--table`.
    report : dict, optional
        Receives what was found, under the keys of `fuels segment --json`.

    Returns
    -------
    Labels from 1, as uint16 or, past 65,535, uint32; a uint8 mask of 0 and 255; the
    means, in the input's shape and dtype; or outlines, as uint8 with RGB last.
    """
    chosen, values = checked_request(method, output, invert, params)
    stack = Stack(array, channel_axis, mask=mask, nodata=nodata, colour=colour)
    request = _Request(chosen, values, output, invert, table is not None)
    planes, finished = stack.shape[0], count(1)

    def run_slice(index: int) -> _Result:
        with reporting_progress(None):
            result = request.run(Frame(stack, index))
        progress(next(finished), planes)
        return result

    with using_threads(threads):
        if planes == 1:
            results = [request.run(Frame(stack))]
        else:
            results = parallel_map(run_slice, range(planes))

    if report is not None:
        report.update(method=chosen.name, **_merged([r.report for r in results]))
    if table is not None:
        for index, result in enumerate(results, 1):
            table.extend({"slice": index} | row for row in result.rows)
    drawn = np.stack([result.pixels for result in results])
    if output == "outline":
        return np.stack([stack.restore(drawn[..., c]) for c in range(3)], axis=-1)
    return stack.restore(drawn)


def checked_request(
    method: str, output: str | None, invert: bool, params: Mapping[str, Any]
) -> tuple[Segmenter, dict[str, Any]]:
    """The method and its parameters, unless the request is wrong for any image."""
    chosen = SEGMENTERS[method]
    if output is not None and output not in OUTPUTS:
        raise unknown("output", output, OUTPUTS)
    if invert and chosen.kind == "labels" and output != "mask":
        raise OptionError(f"{method} gives regions, so --invert needs --as mask")
    if "segments" in params and "segments" not in chosen.params:
        able = ", ".join(m.name for m in SEGMENTERS.all() if "segments" in m.params)
        raise OptionError(f"{method} takes no --segments; use one of {able}")
    values = chosen.bind(params)
    if chosen.check:
        chosen.check(values)
    return chosen, values


def _merged(reports: list[Report]) -> Report:
    """A stack's report has a value for each slice, in order."""
    if len(reports) == 1:
        return reports[0]
    keys = dict.fromkeys(key for report in reports for key in report)
    return {key: [report.get(key) for report in reports] for key in keys}


class _Result(NamedTuple):
    pixels: NDArray[Any]
    report: Report
    rows: list[Report]


@dataclass(frozen=True)
class _Request:
    method: Segmenter
    values: Mapping[str, Any]
    output: str | None
    invert: bool
    tabulate: bool

    def run(self, frame: Frame) -> _Result:
        by_value = self.method.kind != "labels"
        source = frame.grey if by_value else frame.pixels
        blank = bool((source == source[0, 0]).all())
        if blank:
            note(BLANK if frame.stack.shape[0] == 1 else f"has a slice that {BLANK}")
        # Decided by the request alone, so that all slices and files come out alike.
        two_sided = by_value and (self.values.get("segments") or 2) <= 2
        output = self.output or ("mask" if two_sided else "labels")

        if by_value:
            classes, top = self._classes(frame, blank)
            labels = classes
            if output != "mask" or self.tabulate:
                labels = _class_labels(frame, classes, two_sided and top == 1 > blank)
        else:
            found = np.zeros(frame.shape, np.int32)
            found = found if blank else self.method.function(frame, **self.values)
            labels = _renumbered(frame, found)
        if by_value and output == "mask":
            present = frame.present(classes)
            used = sum(bool((present == each).any()) for each in range(top + 1))
            frame.report["segments"] = used
        else:
            frame.report["segments"] = int(labels.max())

        if output == "mask":
            if not by_value:
                classes, top = _bright_regions(frame, labels) ^ self.invert, 1
            pixels = (np.arange(top + 1) * 255 // top).astype(np.uint8)[classes]
            if frame.missing is not None:
                pixels[frame.missing] = 0
        elif output == "mean":
            pixels = outputs.filled_with_means(frame, labels)
        elif output == "outline":
            pixels = outputs.outlined(frame, labels)
        else:
            pixels = labels.astype(np.uint16 if labels.max() < 2**16 else np.uint32)
        rows = outputs.region_rows(frame, labels) if self.tabulate else []
        return _Result(pixels, frame.report, rows)

    def _classes(self, frame: Frame, blank: bool) -> tuple[NDArray[np.uint8], int]:
        """Each pixel's class, from 0 for the darkest, and the highest possible."""
        classes, top = np.zeros(frame.shape, np.uint8), 1
        if self.method.kind == "threshold":
            found = frame.grey[0, 0] if blank else None
            found = self.method.function(frame, **self.values) if not blank else found
            levels = np.sort(np.asarray(found, np.float64), axis=None)
            if frame.grey.dtype.kind == "f":
                thresholds = levels.tolist()
            else:
                thresholds = [int(level) for level in np.floor(levels)]
            for threshold in thresholds:
                exact = np.float64(threshold) if type(threshold) is float else threshold
                classes += frame.grey > exact
            top = len(thresholds)
            details = dict(frame.report)
            frame.report = {"threshold": thresholds if top > 1 else thresholds[0]}
            frame.report |= details
        elif not blank:
            classes += self.method.function(frame, **self.values)
        return (np.uint8(top) - classes if self.invert else classes), top


def _class_labels(
    frame: Frame, classes: NDArray[np.uint8], objects: bool
) -> NDArray[np.int32]:
    """The connected objects on a background of 0, or else the classes from 1."""
    from scipy.ndimage import label

    if not objects:
        return _renumbered(frame, classes)
    inside = classes if frame.missing is None else classes & ~frame.missing
    return np.asarray(label(inside, np.ones((3, 3)))[0], np.int32)


def _renumbered(frame: Frame, regions: NDArray[Any]) -> NDArray[np.int32]:
    """Labels from 1 without gaps, in the same order; 0 where pixels are missing."""
    used = np.zeros(int(regions.max()) + 1, bool)
    used[frame.present(regions)] = True
    labels: NDArray[np.int32] = np.cumsum(used, dtype=np.int32)[regions]
    if frame.missing is not None:
        labels[frame.missing] = 0
    return labels


def _bright_regions(frame: Frame, labels: NDArray[np.int32]) -> NDArray[np.uint8]:
    """1 for the regions whose mean lies above Otsu's threshold of the means."""
    means = outputs.region_means(frame.grey, labels)[labels]
    bright = segment(means, "otsu", mask=labels)
    return np.asarray(bright > 0, np.uint8)
