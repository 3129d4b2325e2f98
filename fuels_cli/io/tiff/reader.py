"""Reading TIFF. Every page becomes a plane, or is dropped with a note."""

import math
from dataclasses import replace
from typing import Any, BinaryIO, Literal

import numpy as np
import tifffile
from numpy.typing import NDArray

from fuels_cli.errors import FuelsError, note
from fuels_cli.io import limits
from fuels_cli.io.metadata import Metadata, TiffLayout
from fuels_cli.io.picture import ImageFile, Picture
from fuels_cli.io.refusals import damaged, silence
from fuels_cli.io.samples import LOSSY_NOTE
from fuels_cli.io.tiff import stacks, tags
from fuels_cli.io.tiff.directory import Directory, Parser, text_of
from fuels_cli.io.tiff.pages import Page, check_page, decode, interpreted
from fuels_cli.io.tiff.stacks import Axes, Stack, planes_in

silence("tifffile", "imagecodecs")


def read_tiff(file: BinaryIO, size: int) -> ImageFile:
    is_canon_raw = file.read(11)[8:] == b"CR\x02"
    parser = Parser(file, size)
    directories = list(parser.pages())
    if not directories:
        raise damaged()
    if is_canon_raw or tags.DNG_VERSION in directories[0]:
        raise _camera_raw()
    file.seek(0)
    # tifffile's ways with these vendors skip pages, or make up ones that it expects.
    with tifffile.TiffFile(
        file, name="image.tif", is_lsm=False, is_ndpi=False, is_scanimage=False
    ) as tiff:
        pages = [Page(tiff.pages.get(n).aspage(), d) for n, d in enumerate(directories)]
        pages, masks = _without_masks(_full_size(pages))
        for page in [*pages, *masks.values()]:
            check_page(page, size)
        pages = _with_bare_planes(pages, size)
        limits.check_pixels(
            sum(page.stored.size // page.shape[-1] for page in pages),
            sum(page.stored.nbytes for page in pages),
            size,
        )
        pictures = [
            _picture(stack, pages, masks, file, parser.dialect.order)
            for stack in _stacks(pages)
        ]
    if lossy := any(page.is_lossy for page in pages):
        note(LOSSY_NOTE)
    return ImageFile(pictures, "tiff", lossy)


def _camera_raw() -> FuelsError:
    return FuelsError("is a camera's raw file; develop it to TIFF or PNG first")


def _description(page: Page) -> bytes:
    return text_of(page.tags, tags.DESCRIPTION)


def _full_size(pages: list[Page]) -> list[Page]:
    full = [page for page in pages if not page.is_reduced]
    nested = any(tags.SUB_IMAGES in page.tags for page in pages)
    if nested and not full:
        raise _camera_raw()  # A preview, with the real image nested beneath it.
    if nested or 0 < len(full) < len(pages):
        note("dropped thumbnails and pyramid levels")
    return full or pages


def _without_masks(pages: list[Page]) -> tuple[list[Page], dict[int, Page]]:
    """The images, and by an image's number the transparency mask that follows it."""
    images: list[Page] = []
    masks = {}
    for page in pages:
        if (
            page.photometric == tags.MASK
            and images
            and page.shape == (*images[-1].shape[:2], 1)
            and images[-1].alpha_index is None
        ):
            masks[len(images) - 1] = page
        else:
            images.append(page)
    return images, masks


def _declared_axes(page: Page) -> Axes | None:
    """The stack that a page says it starts."""
    description = _description(page)
    if stacks.is_imagej(description):
        return stacks.imagej_axes(description)
    if tags.METAMORPH_PLANES in page.tags:
        return [("I", len(page.tags[tags.METAMORPH_PLANES].values))]
    record = stacks.shape_record(description)
    return stacks.shaped_axes(record, page.stored.size) if record else None


def _with_bare_planes(pages: list[Page], size: int) -> list[Page]:
    """Add the planes that have no page, as in MetaMorph's and huge ImageJ stacks."""
    result = []
    for page, following in zip(pages, [*pages[1:], None], strict=True):
        result.append(page)
        count, stored = planes_in(_declared_axes(page) or []), page.stored
        record = stacks.shape_record(_description(page))
        if not (record.get("truncated") if record else len(pages) == 1) or count < 2:
            continue
        start, step = stored.dataoffsets[0], stored.nbytes
        end = following.stored.offset if following else size
        # One page cut from a stack keeps its description, but no data follows it.
        if not record and not (stored.offset < start and start + step + 16 < end):
            continue
        if not stored.is_contiguous:
            continue
        if start + count * step > size:
            raise damaged()
        limits.check_pages(len(result) + count)
        bare = {c: tag for c, tag in page.tags.items() if c < 1000}
        bare.pop(tags.DESCRIPTION, None)
        result += [Page(stored, bare, start + n * step) for n in range(1, count)]
    return result


def _stacks(pages: list[Page]) -> list[Stack]:
    kinds = [page.kind for page in pages]
    if stacks.is_ome(_description(pages[0])):
        from fuels_cli.io.tiff.ome import ome_stacks

        found = ome_stacks(_description(pages[0]), len(pages))
        if found and all(len({kinds[n] for n in s.places}) == 1 for s in found):
            return found
    result, start = [], 0
    while start < len(pages):
        axes = _declared_axes(pages[start])
        # Pages appended one at a time each declare a single plane, yet form a stack.
        wanted = planes_in(axes or [])
        last = min(start + wanted, len(pages)) if wanted > 1 else len(pages)
        stop = start + 1
        while stop < last and kinds[stop] == kinds[start]:
            if wanted <= 1 and planes_in(_declared_axes(pages[stop]) or []) > 1:
                break
            stop += 1
        if wanted > stop - start:
            note(f"describes {wanted} planes but holds {stop - start}")
        if axes is None or wanted != stop - start:
            axes = [("I", stop - start)]
        result.append(Stack(axes, list(range(start, stop))))
        start = stop
    return result


def _decoded(pages: list[Page], file: BinaryIO) -> NDArray[Any]:
    plane = decode(pages[0], file)
    if len(pages) == 1:
        return plane
    samples = np.empty((len(pages), *plane.shape), plane.dtype)
    samples[0] = plane
    for index, page in enumerate(pages[1:], 1):
        samples[index] = decode(page, file)
    return samples


def _interpreted(
    samples: NDArray[Any], pages: list[Page]
) -> tuple[Picture, int | None]:
    palettes = {text_of(page.tags, tags.COLOUR_MAP) for page in pages}
    if pages[0].photometric != tags.PALETTE or len(palettes) == 1:
        return interpreted(samples, pages[0], stacks.is_imagej(_description(pages[0])))
    planes = samples.reshape(len(pages), -1, *pages[0].shape)
    each = [interpreted(*pair, False)[0] for pair in zip(planes, pages, strict=True)]
    shape = (*samples.shape[:-1], -1)
    pixels = np.stack([picture.pixels for picture in each]).reshape(shape)
    alphas = [picture.alpha for picture in each if picture.alpha is not None]
    alpha = np.stack(alphas).reshape(shape) if alphas else None
    return Picture(pixels, each[0].colour, alpha), None


def _picture(
    stack: Stack,
    all_pages: list[Page],
    masks: dict[int, Page],
    file: BinaryIO,
    byte_order: Literal["<", ">"],
) -> Picture:
    pages = [all_pages[place] for place in stack.places]
    page, depth = pages[0], pages[0].stored.imagedepth
    axes = [axis for axis in [*stack.axes, ("Z", depth)] if axis[1] > 1]
    shape, letters = [n for _, n in axes], "".join(letter for letter, _ in axes)
    samples = _decoded(pages, file).reshape(*shape, *page.shape)
    picture, photometric = _interpreted(samples, pages)

    pixels, alpha, stack_axes = picture.pixels, picture.alpha, letters
    if masks.keys() & {*stack.places} and alpha is None:
        note("transparency mask converted to an alpha channel")
        peak = picture.maxval or (picture.peak and np.iinfo(pixels.dtype).max) or 1
        alpha = np.full((*pixels.shape[:-1], 1), peak, pixels.dtype)
        planes = alpha.reshape(len(pages), -1)
        for plane, place in zip(planes, stack.places, strict=True):
            if place in masks:
                plane[decode(masks[place], file).ravel() == 0] = 0
    if letters.count("C") == 1 and pixels.shape[-1] == 1 and alpha is None:
        pixels = np.moveaxis(pixels[..., 0], letters.index("C"), -1)
        stack_axes = letters.replace("C", "")

    directories = [_kept_tags(each.tags, photometric is None) for each in pages]
    layout = TiffLayout(
        pages=tuple(directories),
        places=tuple(stack.places) if len(pages) == math.prod(shape) else (),
        axes=letters,
        photometric=photometric,
        planar=page.stored.planarconfig == 2 and photometric is not None,
        alpha_index=None if page.photometric == tags.PALETTE else page.alpha_index,
        byte_order=byte_order,
    )
    return replace(
        picture,
        pixels=pixels,
        alpha=alpha,
        stack_axes=stack_axes,
        metadata=Metadata(tiff=layout),
    )


def _kept_tags(directory: Directory, converted: bool) -> Directory:
    unwanted = tags.STORAGE | tags.UNMOVABLE.keys()
    if converted:
        unwanted |= tags.ABOUT_SAMPLES | {tags.GDAL_NODATA}
    for code in directory.keys() & tags.UNMOVABLE.keys():
        note(f"dropped {tags.UNMOVABLE[code]}, valid only in the original file")
    return {code: tag for code, tag in directory.items() if code not in unwanted}
