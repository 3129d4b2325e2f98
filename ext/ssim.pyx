"""The structural similarity of each 11x11 window of two planes."""

from simd cimport LANES, load, splat, store, vfloat, vmax

cdef enum:
    SIDE = 11
    # Windows across a strip, whose rows of moments then stay in the L1 cache.
    STRIP = 64
    PADDED = STRIP + 16


cdef inline vfloat weighted(const float *first, Py_ssize_t step,
                            const vfloat *taps) noexcept nogil:
    cdef vfloat total = taps[5] * load(first + 5 * step)
    cdef int tap
    for tap in range(5):
        total = total + taps[tap] * (
            load(first + tap * step) + load(first + (10 - tap) * step))
    return total


def similarity_map(const double[:, ::1] first, const double[:, ::1] second,
                   const float[::1] weights, double peak, bint luminance,
                   float[:, ::1] out):
    """Fill `out`, which is 10 smaller than the planes each way.

    The formula is recast in the planes' sum and difference: four moments do for
    five, and equal planes give exactly 1.
    """
    cdef Py_ssize_t strip, left, width, row, col, part, moment, slot
    cdef double centre, inverse = 1 / peak
    cdef const double *a
    cdef const double *b
    cdef float both, gap
    cdef vfloat[6] taps
    cdef vfloat mean, shift, spread, error, score
    cdef vfloat c1 = splat(2 * 0.01 ** 2), c2 = splat(2 * 0.03 ** 2)
    cdef float[4][PADDED] line
    # Each row is stored twice, so that any 11 in a row lie together.
    cdef float[4][2 * SIDE][STRIP] ring
    cdef float[STRIP] scores
    with nogil:
        for col in range(6):
            taps[col] = splat(weights[col])
        for strip in range((out.shape[1] + STRIP - 1) // STRIP):
            left = strip * STRIP
            width = min(<Py_ssize_t>STRIP, out.shape[1] - left)
            for moment in range(4):
                for col in range(PADDED):
                    line[moment][col] = 0
            # Moments about a nearby value lose less to cancellation.
            row, col = first.shape[0] // 2, left + width // 2
            centre = first[row, col] + second[row, col]
            for row in range(first.shape[0]):
                a, b = &first[row, left], &second[row, left]
                for col in range(width + SIDE - 1):
                    both = <float>((a[col] + b[col] - centre) * inverse)
                    gap = <float>((a[col] - b[col]) * inverse)
                    line[0][col], line[1][col] = both, both * both
                    line[2][col], line[3][col] = gap, gap * gap
                slot = row % SIDE
                for moment in range(4):
                    for part in range(STRIP // LANES):
                        col = part * LANES
                        mean = weighted(&line[moment][col], 1, taps)
                        store(&ring[moment][slot][col], mean)
                        store(&ring[moment][slot + SIDE][col], mean)
                if row < SIDE - 1:
                    continue
                slot += 1
                for part in range(STRIP // LANES):
                    col = part * LANES
                    mean = weighted(&ring[0][slot][col], STRIP, taps)
                    spread = weighted(&ring[1][slot][col], STRIP, taps) - mean * mean
                    shift = weighted(&ring[2][slot][col], STRIP, taps)
                    shift = shift * shift
                    error = weighted(&ring[3][slot][col], STRIP, taps) - shift
                    spread, error = vmax(spread, splat(0)) + c2, vmax(error, splat(0))
                    score = (spread - error) / (spread + error)
                    if luminance:
                        mean = mean + splat(<float>(centre * inverse))
                        mean = mean * mean + c1
                        score = score * (splat(1) - (shift + shift) / (mean + shift))
                    store(&scores[col], score)
                for col in range(width):
                    out[row - (SIDE - 1), left + col] = scores[col]
