"""Distances between the solids under two images.

Heights are in pixels, and two points are as far apart as the larger of their
separation in the plane and in height.
"""

from libc.math cimport INFINITY, fabs, pow, sqrt

cdef enum:
    HEIGHTS = 256


cdef inline double distance_down(
    double height, const float *tops, Py_ssize_t stride, const double *radii,
    Py_ssize_t discs, double cutoff, Py_ssize_t *disc,
) noexcept nogil:
    """From a point to the solid. `disc` only grows as the point rises."""
    cdef Py_ssize_t at = disc[0]
    while at < discs and radii[at] + tops[at * stride] < height:
        at += 1
    disc[0] = at
    if at == 0:
        return 0
    return min(radii[at] if at < discs else cutoff, height - tops[(at - 1) * stride])


def column_gaps(const float[:, ::1] first, const float[:, ::1] second,
                const double[::1] radii, double cutoff, double step, double p,
                double[::1] out):
    """For each pixel, the power mean over heights of the two distances' gap.

    The images come as (radii, pixels): their dilations by each radius.
    """
    cdef Py_ssize_t pixel, level, lowest, highest, count, disc_a, disc_b
    cdef Py_ssize_t discs = radii.shape[0], stride = first.shape[1]
    cdef double top, largest, total
    cdef double[HEIGHTS] gaps
    with nogil:
        for pixel in range(out.shape[0]):
            # Below both images the distances are 0, and far above them the cutoff.
            top = max(first[discs - 1, pixel], second[discs - 1, pixel]) + cutoff
            lowest = <Py_ssize_t>(min(first[0, pixel], second[0, pixel]) / step)
            highest = min(<Py_ssize_t>(top / step) + 1, <Py_ssize_t>HEIGHTS - 1)
            count = disc_a = disc_b = 0
            largest = total = 0
            for level in range(lowest, highest + 1):
                gaps[count] = fabs(
                    distance_down(level * step, &first[0, pixel], stride, &radii[0],
                                  discs, cutoff, &disc_a)
                    - distance_down(level * step, &second[0, pixel], stride, &radii[0],
                                    discs, cutoff, &disc_b))
                largest = max(largest, gaps[count])
                total += gaps[count] * gaps[count]
                count += gaps[count] > 0
            if p == 2:
                out[pixel] = sqrt(total / <double>HEIGHTS)
            elif p == INFINITY:
                out[pixel] = largest
            else:
                total = 0
                for level in range(count):
                    total += pow(gaps[level] / largest, p)
                out[pixel] = largest * pow(total / <double>HEIGHTS, 1 / p)


def overhang(const double[:, ::1] upper, const double[:, ::1] lower,
             const int[:, ::1] steps, const double[::1] lengths, double known):
    """How far the top of `upper` gets from the solid under `lower`, or `known` if more.

    `steps` are (row, col) offsets in order of their `lengths`. NaN is left out.
    """
    cdef Py_ssize_t row, col, step, y, x, last_y = 0, last_x = 0
    cdef Py_ssize_t rows = upper.shape[0], cols = upper.shape[1]
    cdef double top, nearest
    with nogil:
        for row in range(rows):
            for col in range(cols):
                top = upper[row, col]
                nearest = top - lower[row, col]
                if not nearest > known:
                    continue
                # The point that excused the last pixel usually excuses this one.
                y, x = row - last_y, col - last_x
                if top - lower[last_y, last_x] <= known and (
                    y * y + x * x <= known * known
                ):
                    continue
                for step in range(lengths.shape[0]):
                    if nearest <= known or lengths[step] >= nearest:
                        break
                    y, x = row + steps[step, 0], col + steps[step, 1]
                    if 0 <= y < rows and 0 <= x < cols and top - lower[y, x] < nearest:
                        nearest = max(lengths[step], top - lower[y, x])
                        last_y, last_x = y, x
                known = max(known, nearest)
    return known
