"""What is made of a frame's regions: a mask, means, outlines and a table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fuels_cli.segmenters.frame import Frame
from fuels_cli.stack import Report, to_dtype

OUTLINE_COLOUR = (255, 255, 0)
# Values that are not 8-bit are shown with this share clipped at each end.
DISPLAY_CLIP = 0.001


def region_means(values: NDArray[Any], labels: NDArray[Any]) -> NDArray[np.float64]:
    """The mean of a plane of values under each label, from 0 up."""
    flat = labels.ravel()
    areas = np.maximum(np.bincount(flat), 1)
    return np.asarray(np.bincount(flat, values.ravel()) / areas, np.float64)


def _apart_from_missing(frame: Frame, labels: NDArray[Any]) -> NDArray[Any]:
    """Missing pixels share label 0 with the background, but not its mean."""
    if frame.missing is None:
        return labels
    return np.where(frame.missing, int(labels.max()) + 1, labels)


def filled_with_means(frame: Frame, labels: NDArray[Any]) -> NDArray[Any]:
    """The frame's own type and channels; missing pixels stay as they were."""
    filled = np.empty(frame.pixels.shape, frame.stack.dtype)
    if frame.reconstruction is not None:
        values = np.atleast_3d(frame.reconstruction).astype(np.float64)
        filled[:] = to_dtype(values, filled.dtype)
    else:
        labels = _apart_from_missing(frame, labels)
        for channel in range(frame.stack.channels):
            means = region_means(frame.pixels[..., channel], labels)
            filled[..., channel] = to_dtype(means, filled.dtype)[labels]
    if frame.missing is not None:
        filled[frame.missing] = frame.stack.pixels[frame.index][frame.missing]
    return filled


def outlined(frame: Frame, labels: NDArray[Any]) -> NDArray[np.uint8]:
    """An 8-bit RGB view of the frame, with the regions' borders drawn over it."""
    shown = frame.pixels[..., :3] if frame.stack.colour else frame.grey[..., None]
    if shown.dtype != np.uint8:
        ends = [DISPLAY_CLIP, 1 - DISPLAY_CLIP]
        low, high = np.quantile(shown, ends, method="nearest").astype(np.float64)
        stretched = (shown.astype(np.float64) - low) / ((high - low) or 1) * 255
        shown = to_dtype(stretched, np.dtype(np.uint8))
    picture = np.broadcast_to(shown, (*frame.shape, 3)).copy()
    if frame.missing is not None:
        picture[frame.missing] = 0
    border = np.zeros(frame.shape, bool)
    border[:, :-1] = labels[:, :-1] != labels[:, 1:]
    border[:-1] |= labels[:-1] != labels[1:]
    picture[border] = OUTLINE_COLOUR
    return picture


def region_rows(frame: Frame, labels: NDArray[Any]) -> list[Report]:
    """A record for each label from 1 up. Pixel centres lie at whole coordinates."""
    from scipy.ndimage import find_objects

    y, x = np.broadcast_arrays(*np.ogrid[: frame.shape[0], : frame.shape[1]])
    planes = {"mean": frame.grey}
    if frame.stack.channels > 1:
        for channel in range(frame.stack.channels):
            planes[f"mean_{channel + 1}"] = frame.pixels[..., channel]
    planes |= {"centroid_x": x, "centroid_y": y}
    columns = {"area": np.bincount(labels.ravel()).tolist()}
    columns |= {name: region_means(p, labels).tolist() for name, p in planes.items()}
    return [
        {
            "label": label,
            **{name: column[label] for name, column in columns.items()},
            "bbox_x": box[1].start,
            "bbox_y": box[0].start,
            "bbox_width": box[1].stop - box[1].start,
            "bbox_height": box[0].stop - box[0].start,
        }
        for label, box in enumerate(find_objects(labels), 1)
        if box is not None
    ]
