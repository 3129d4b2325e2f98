"""The mean and variance of each pixel's neighbourhood, and Lee's estimate from them.

Planes share one shape, with a width that 32 divides and at least 16 more than the
window's. Pixels whose window leaves the plane are not written. A map of σ has that
shape too, or one row that stands for all.

Sums are of offsets from the centre, so bright, flat areas keep their variance.
"""

from simd cimport (
    LANES,
    any_lane,
    choose,
    greater,
    keep,
    load,
    no_lanes,
    splat,
    store,
    to_float,
    vabs,
    vfloat,
    vmask,
    vmax,
    vmin,
)

import numpy as np

cdef enum:
    LARGEST_SIDE = 29  # Of a window whose rows fit in 32 bits, with room to shift.


cdef inline Py_ssize_t vectors(Py_ssize_t width, Py_ssize_t margin) noexcept nogil:
    return (width - 2 * margin + LANES - 1) // LANES


cdef inline Py_ssize_t column(
    Py_ssize_t vector, Py_ssize_t width, Py_ssize_t margin
) noexcept nogil:
    """Where a vector starts. The last one overlaps its neighbour."""
    return min(margin + vector * LANES, width - margin - LANES)


def window_moments(
    const float[:, ::1] plane, Py_ssize_t radius,
    float[:, ::1] mean, float[:, ::1] variance,
):
    """Of square windows: those of their columns, pooled."""
    cdef Py_ssize_t row, col, vector, i, width = plane.shape[1], side = 2 * radius + 1
    cdef float[:, ::1] columns = np.empty((2, width), np.float32)
    cdef vfloat centre, step, total, squares, share = splat(1.0 / side)
    with nogil:
        for row in range(radius, plane.shape[0] - radius):
            for vector in range(width // LANES):
                col = vector * LANES
                centre = load(&plane[row, col])
                total = squares = splat(0)
                for i in range(row - radius, row + radius + 1):
                    step = load(&plane[i, col]) - centre
                    total, squares = total + step, squares + step * step
                total = total * share
                store(&columns[0, col], centre + total)
                store(&columns[1, col], squares * share - total * total)
            for vector in range(vectors(width, radius)):
                col = column(vector, width, radius)
                centre = load(&columns[0, col])
                total = squares = splat(0)
                for i in range(col - radius, col + radius + 1):
                    step = load(&columns[0, i]) - centre
                    total = total + step
                    squares = squares + (step * step + load(&columns[1, i]))
                total = total * share
                store(&mean[row, col], centre + total)
                store(&variance[row, col], squares * share - total * total)


cdef inline void own_side(
    const float *means, Py_ssize_t below, Py_ssize_t beside, vfloat slack,
    vfloat *down, vfloat *across,
) noexcept nogil:
    """Point to the centre's side of the strongest edge in a 3x3 grid of `means`.

    A later choice must win by `slack`, so that rounding settles no tie.
    """
    cdef int[4] ys = [0, 1, 1, 1]
    cdef int[4] xs = [1, 0, 1, -1]
    cdef int edge, y, x
    cdef vfloat gradient, ahead, behind, sign, strongest = -slack - slack - splat(1)
    cdef vmask stronger
    down[0] = across[0] = splat(0)
    for edge in range(4):
        gradient = splat(0)
        for y in range(-1, 2):
            for x in range(-1, 2):
                if ys[edge] * y + xs[edge] * x > 0:
                    gradient = gradient + (load(means + y * below + x * beside)
                                           - load(means - y * below - x * beside))
        ahead = load(means + ys[edge] * below + xs[edge] * beside) - load(means)
        behind = load(means - ys[edge] * below - xs[edge] * beside) - load(means)
        sign = choose(greater(vabs(ahead), vabs(behind) + slack), splat(-1), splat(1))
        stronger = greater(vabs(gradient), strongest + slack)
        strongest = choose(stronger, vabs(gradient), strongest)
        down[0] = choose(stronger, sign * splat(ys[edge]), down[0])
        across[0] = choose(stronger, sign * splat(xs[edge]), across[0])


def half_window_moments(
    const float[:, ::1] plane, const float[:, ::1] small_means, Py_ssize_t radius,
    float slack, float[:, ::1] mean, float[:, ::1] variance,
):
    """Of the half of each window on the centre's side of an edge, dividing line too.

    `small_means` are those of the 3x3 windows.
    """
    cdef Py_ssize_t row, col, vector, y, x, width = plane.shape[1]
    cdef vfloat centre, step, total, squares, down, across, side
    cdef vfloat share = splat(1.0 / ((2 * radius + 1) * (radius + 1)))
    with nogil:
        for row in range(radius, plane.shape[0] - radius):
            for vector in range(vectors(width, radius)):
                col = column(vector, width, radius)
                own_side(&small_means[row, col], (radius - 1) * width, radius - 1,
                         splat(slack), &down, &across)
                centre = load(&plane[row, col])
                total = squares = splat(0)
                for y in range(-radius, radius + 1):
                    side = down * splat(y) - across * splat(radius)
                    for x in range(-radius, radius + 1):
                        step = keep(greater(side, splat(-0.5)),
                                    load(&plane[row + y, col + x]) - centre)
                        total, squares = total + step, squares + step * step
                        side = side + across
                total = total * share
                store(&mean[row, col], centre + total)
                store(&variance[row, col], squares * share - total * total)


def trimmed_means(const float[:, ::1] plane, int trim, float[:, ::1] out):
    """The mean of each 3x3 window without its `trim` lowest and highest values."""
    cdef Py_ssize_t row, col, vector, width = plane.shape[1]
    cdef int i, j
    cdef vfloat[9] ranked
    cdef vfloat value, lower, total
    with nogil:
        for row in range(1, plane.shape[0] - 1):
            for vector in range(vectors(width, 1)):
                col = column(vector, width, 1)
                for i in range(9):
                    value = load(&plane[row + i // 3 - 1, col + i % 3 - 1])
                    for j in range(i):
                        lower = vmin(ranked[j], value)
                        ranked[j], value = lower, vmax(ranked[j], value)
                    ranked[i] = value
                total = splat(0)
                for i in range(trim, 9 - trim):
                    total = total + (ranked[i] - ranked[4])
                store(&out[row, col], ranked[4] + total / splat(9 - 2 * trim))


cdef inline vmask touching(const vmask *region) noexcept nogil:
    """The bits of a row of a window that the region holds or borders."""
    cdef vmask stacked = (region - 1)[0] | region[0] | region[1]
    return stacked | (stacked << 1) | (stacked >> 1)


cdef inline void grow(vmask *region, const vmask *allowed, int side) noexcept nogil:
    """Spread rows of bits through the `allowed` ones, sweeping down and then up."""
    cdef int sweep, y
    cdef vmask added, changed
    while True:
        changed = no_lanes()
        for sweep in range(2 * side - 1):
            y = sweep if sweep < side else 2 * side - 2 - sweep
            added = touching(region + y) & allowed[y] & ~region[y]
            region[y], changed = region[y] | added, changed | added
        if not any_lane(greater(to_float(changed), splat(0))):
            return


def region_moments(
    const float[:, ::1] plane, const float[:, ::1] seeds, const float[:, ::1] sigma,
    float tolerance, float rim, int radius,
    float[:, ::1] mean, float[:, ::1] variance,
):
    """Of the 8-connected region that grows from each pixel, within its window.

    Pixels within `tolerance` σ of the seed value join and spread it. Those that then
    border it join if they are within `rim` σ. A window's rows are held as bits.
    """
    cdef Py_ssize_t row, col, vector, width = plane.shape[1]
    cdef int y, x, side = 2 * radius + 1
    cdef const float *corner
    cdef vfloat seed, near, far, step, total, squares, count
    cdef vmask[LARGEST_SIDE] spreading, joining
    cdef vmask[LARGEST_SIDE + 2] framed
    cdef vmask *region = &framed[1]
    cdef vmask members, inside
    if side > LARGEST_SIDE:
        raise ValueError("the window is too large")
    with nogil:
        for row in range(radius, plane.shape[0] - radius):
            for vector in range(vectors(width, radius)):
                col = column(vector, width, radius)
                corner = &plane[row - radius, col - radius]
                seed = load(&seeds[row, col])
                far = load(&sigma[row % sigma.shape[0], col])
                near, far = far * splat(tolerance), far * splat(max(rim, tolerance))
                framed[0] = region[side] = no_lanes()
                for y in range(side):
                    region[y] = members = inside = no_lanes()
                    for x in range(side):
                        step = vabs(load(corner + y * width + x) - seed)
                        inside = (inside << 1) - greater(near, step)
                        members = (members << 1) - greater(far, step)
                    spreading[y], joining[y] = inside, members
                region[radius] = no_lanes() | (1 << radius)
                grow(region, spreading, side)

                total = squares = count = splat(0)
                for y in range(side):
                    members = region[y] | (touching(region + y) & joining[y])
                    for x in range(side - 1, -1, -1):
                        inside = -(members & 1)
                        members = members >> 1
                        step = keep(inside, load(corner + y * width + x) - seed)
                        total, squares = total + step, squares + step * step
                        count = count - to_float(inside)
                total = total / count
                store(&mean[row, col], seed + total)
                store(&variance[row, col], squares / count - total * total)


def estimate(
    float[:, ::1] plane, const float[:, ::1] mean, const float[:, ::1] variance,
    const float[:, ::1] sigma,
):
    """Move each pixel towards its mean, by the share of its variance that is noise."""
    cdef Py_ssize_t row, col, vector, width = plane.shape[1]
    cdef const float *levels
    cdef vfloat value, noise, pull
    with nogil:
        for row in range(plane.shape[0]):
            levels = &sigma[row % sigma.shape[0], 0]
            for vector in range(width // LANES):
                col = vector * LANES
                value, noise = load(&plane[row, col]), load(levels + col)
                noise = vmax(noise * noise, splat(1e-30))
                pull = noise / vmax(load(&variance[row, col]), noise)
                store(&plane[row, col], value + pull * (load(&mean[row, col]) - value))
