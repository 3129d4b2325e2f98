"""Sums of Immerkaer's Laplacian over blocks of an image."""

from simd cimport LANES, equal, keep, load, splat, store, vabs, vfloat, vmask

cdef enum:
    BLOCK = 16


cdef inline vfloat curvature(const float *pixels) noexcept nogil:
    return (load(pixels) - load(pixels + 1)) + (load(pixels + 2) - load(pixels + 1))


def laplacian_sums(const float[:, ::1] padded, bint squared, double[:, :, ::1] out):
    """Fill `out`, (3, down, across), for each 16x16 block of 3x3 windows.

    It gets the sum of the absolute or squared responses, the number of windows
    without NaN, and the number of flat ones. `padded` is 2 larger than the blocks.
    """
    cdef Py_ssize_t down, across, part, row, lane, width = padded.shape[1]
    cdef const float *pixels
    cdef vfloat above, middle, below, response, total, real, flat, centre
    cdef vmask finite
    cdef float[3][BLOCK] columns
    with nogil:
        for down in range(out.shape[1]):
            for across in range(out.shape[2]):
                for part in range(BLOCK // LANES):
                    pixels = &padded[down * BLOCK, across * BLOCK + part * LANES]
                    above, middle = curvature(pixels), curvature(pixels + width)
                    total = real = flat = splat(0)
                    for _ in range(BLOCK):
                        below = curvature(pixels + 2 * width)
                        response = (above - middle) + (below - middle)
                        finite = equal(response, response)
                        centre = load(pixels + width + 1)
                        total = total + keep(
                            finite, response * response if squared else vabs(response))
                        real = real + keep(finite, splat(1))
                        flat = flat + keep(
                            equal(response, splat(0))
                            & equal(centre, load(pixels))
                            & equal(centre, load(pixels + 2))
                            & equal(centre, load(pixels + 2 * width))
                            & equal(centre, load(pixels + 2 * width + 2))
                            & equal(centre, load(pixels + 1))
                            & equal(centre, load(pixels + width))
                            & equal(middle, splat(0)), splat(1))
                        above, middle = middle, below
                        pixels += width
                    store(&columns[0][part * LANES], total)
                    store(&columns[1][part * LANES], real)
                    store(&columns[2][part * LANES], flat)
                for row in range(3):
                    out[row, down, across] = 0
                    for lane in range(BLOCK):
                        out[row, down, across] += columns[row][lane]
