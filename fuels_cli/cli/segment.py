"""`fuels segment`."""

from functools import partial
from typing import Any

import click

from fuels_cli.batch.work import Transform, array_options, with_values
from fuels_cli.cli.batch import WritingBatch
from fuels_cli.cli.options import (
    examples,
    method_options,
    with_shortcuts,
    writing_options,
)
from fuels_cli.io import Picture
from fuels_cli.segmenters import SEGMENTERS
from fuels_cli.segmenters.run import OUTPUTS, checked_request, segment
from fuels_cli.stack import Report


def segment_picture(
    request: dict[str, Any], picture: Picture, report: Report
) -> Picture:
    pixels = segment(
        picture.pixels,
        colour=picture.colour == "rgb",
        report=report,
        **array_options(picture),
        **request,
    )
    if request["output"] == "mean":
        return with_values(picture, pixels)
    if request["output"] == "outline":
        return picture.derived(pixels, colour="rgb")
    return picture.derived(pixels[..., None])


@click.command(
    "segment",
    epilog=examples(
        "fuels segment photos/ -o regions/ --as outline",
        "fuels segment cells.tif -o cells-mask.tif -m otsu",
    ),
)
@method_options(SEGMENTERS, "auto")
@click.option("--segments", type=int, metavar="N", help="How many regions or classes.")
@click.option(
    "--as",
    "form",
    type=click.Choice(OUTPUTS),
    help="What to write.  [default: a threshold's mask, or else labels]",
)
@click.option("--invert", is_flag=True, help="Take the dark side for the objects.")
@click.option(
    "--window", type=int, metavar="N", help="The side of the method's window."
)
@writing_options
def command(
    method: str,
    params: dict[str, Any],
    segments: int | None,
    form: str | None,
    invert: bool,
    window: int | None,
    **shared: Any,
) -> int:
    """Find the regions or objects in images.

    INPUT is a file, a folder of images, or - for standard input.
    """
    batch = WritingBatch(**shared)
    params = with_shortcuts(params, segments=segments, window=window)
    chosen, _ = checked_request(method, form, invert, params)
    request = {"method": method, "output": form, "invert": invert} | params
    value = "threshold" if chosen.kind == "threshold" else "segments"
    return batch.run(Transform(partial(segment_picture, request), False), [value])
