"""FUELS: split each window in one or two classes, and average the overlaps.

A vector holds neighbouring windows. A row of windows is taken in stages, and
Lloyd's iteration revisits only the vectors that have not settled, so that the
processor always has independent work and no branch to mispredict.
"""

from libc.stdlib cimport calloc, free
from lloyd cimport FIELDS, Rule, Windows, begin, refine, settle, windows_at
from simd cimport (
    LANES, any_lane, choose, equal, greater, keep, load, splat, store, vabs, vfloat,
    vmask, vmax, vmin, vsqrt,
)

cdef enum:
    LARGEST = 343  # Pixels in a window.
    MARGIN = 32  # Windows of no effect at each end of a row.


cdef inline void decide(const float *pixels, const Py_ssize_t *offsets, int count,
                        Rule rule, Windows windows, Py_ssize_t x) noexcept nogil:
    """Choose one class, two, or no change."""
    cdef vfloat total = load(windows.total + x), upper = load(windows.upper_total + x)
    cdef vfloat uppers = load(windows.upper_count + x), lowers = splat(count) - uppers
    cdef vfloat least = load(windows.least + x), most = load(windows.most + x)
    cdef vfloat high = upper / vmax(uppers, splat(1))
    cdef vfloat low = (total - upper) / vmax(lowers, splat(1))
    cdef vfloat limit = splat(rule.separation), harm = splat(rule.harm)
    cdef vfloat threshold = load(windows.threshold + x), pixel, worst
    cdef int i
    if rule.by_size:
        limit = limit * vsqrt(splat(count) / vmax(uppers * lowers, splat(1)))
    cdef vmask split = greater(high - low, limit) & greater(uppers * lowers, splat(0))
    # Dividing, and clamping, keep a constant window exactly as it is.
    cdef vfloat mean = vmin(vmax(total / splat(count), least), most)
    high, low = choose(split, high, mean), choose(split, low, mean)

    worst = vmax(most - high, low - least)
    # Only between classes this far apart can an inner pixel be the worst.
    if any_lane(greater(high - low, harm + harm)):
        for i in range(count):
            pixel = load(pixels + offsets[i])
            pixel = pixel - choose(greater(pixel, threshold), high, low)
            worst = vmax(worst, vabs(pixel))
    cdef vmask harmless = ~greater(worst, harm)
    store(windows.low + x, keep(harmless, low))
    store(windows.high + x, keep(harmless, high))
    store(windows.used + x, keep(harmless, splat(1)))


cdef void segment_at_border(const float *pixels, const Py_ssize_t *offsets, int count,
                            Rule rule, Windows windows, Py_ssize_t x) noexcept nogil:
    """Segment windows after filling their NaNs with the mean of their real pixels."""
    cdef float[LARGEST * LANES] filled
    cdef Py_ssize_t[LARGEST] steps
    cdef vfloat total = splat(0), real = splat(0), pixel
    cdef int i
    for i in range(count):
        pixel = load(pixels + offsets[i])
        total = total + keep(equal(pixel, pixel), pixel)
        real = real + keep(equal(pixel, pixel), splat(1))
    total = total / vmax(real, splat(1))
    for i in range(count):
        pixel = load(pixels + offsets[i])
        steps[i] = i * LANES
        store(&filled[i * LANES], choose(equal(pixel, pixel), pixel, total))
    begin(filled, steps, count, rule, windows, x)
    for _ in range(count):
        if not refine(filled, steps, count, rule, windows, x):
            break
    decide(filled, steps, count, rule, windows, x)


cdef inline void segment_row(const float *row, const Py_ssize_t *offsets, int count,
                             Rule rule, Windows windows, Py_ssize_t vectors,
                             Py_ssize_t *inside, Py_ssize_t *unsettled) noexcept nogil:
    cdef Py_ssize_t i, x, whole = 0
    for i in range(vectors):
        x = i * LANES
        if begin(row + x, offsets, count, rule, windows, x):
            segment_at_border(row + x, offsets, count, rule, windows, x)
        else:
            inside[whole] = unsettled[whole] = x
            whole += 1
    settle(row, offsets, count, rule, windows, unsettled, whole)
    for i in range(whole):
        decide(row + inside[i], offsets, count, rule, windows, inside[i])


cdef inline void add_changes(const float *pixels, float *changes, const float *weights,
                             int reach, bint weighted, Windows windows,
                             Py_ssize_t vectors) noexcept nogil:
    """Add to a row of pixels the changes that the current row of windows wants."""
    cdef Py_ssize_t i, x
    cdef int shift
    cdef vfloat pixel, total, change
    for i in range(vectors):
        x = i * LANES
        pixel, total = load(pixels + x), load(changes + x)
        for shift in range(-reach, reach + 1):
            change = choose(greater(pixel, load(windows.threshold + x + shift)),
                            load(windows.high + x + shift),
                            load(windows.low + x + shift))
            change = change - pixel * load(windows.used + x + shift)
            total = total + (change * splat(weights[shift]) if weighted else change)
        store(changes + x, total)


def sum_changes(const float[:, :, ::1] padded, const unsigned char[:, :, ::1] shape,
                const float[:, :, ::1] weights, Py_ssize_t cols, float separation,
                bint by_size, float harm, float tie, float[:, :, ::1] changes):
    """Add to `changes` the weighted change that every window asks of each pixel.

    `shape` marks the window's pixels, a centred run in each row. `padded` has a
    margin of NaN as wide as the window reaches, and 16 more columns on the right.
    `changes` has its shape.
    """
    cdef Py_ssize_t deep = shape.shape[0] // 2, radius = shape.shape[1] // 2
    cdef Py_ssize_t vectors = (cols + LANES - 1) // LANES
    cdef Py_ssize_t length = vectors * LANES + 2 * MARGIN
    cdef Py_ssize_t z, y, x, i, j, k
    cdef Py_ssize_t[LARGEST] offsets
    cdef int[LARGEST] reaches
    cdef int count = 0, reach
    cdef bint weighted = False
    cdef Rule rule = Rule(separation, by_size, harm, tie)
    if shape.shape[0] * shape.shape[1] * shape.shape[2] > LARGEST:
        raise ValueError("the window is too large")
    for k in range(shape.shape[0]):
        for i in range(shape.shape[1]):
            reaches[k * shape.shape[1] + i] = -1
            for j in range(shape.shape[2]):
                if shape[k, i, j]:
                    offsets[count] = (k * padded.shape[1] + i) * padded.shape[2] + j
                    count += 1
                    reaches[k * shape.shape[1] + i] = j - radius
                    weighted |= weights[k, i, j] != 1

    cdef Py_ssize_t *lists = <Py_ssize_t *>calloc(
        1, 2 * vectors * sizeof(Py_ssize_t) + FIELDS * length * sizeof(float) + 64)
    if not lists:
        raise MemoryError
    cdef float *first = <float *>((<size_t>(lists + 2 * vectors) + 63) & ~<size_t>63)
    cdef Windows windows = windows_at(first + MARGIN, length)
    with nogil:
        for z in range(padded.shape[0] - 2 * deep):
            for y in range(padded.shape[1] - 2 * radius):
                # Literal sizes let the compiler unroll the usual window.
                if count == 9:
                    segment_row(&padded[z, y, 0], offsets, 9, rule, windows,
                                vectors, lists, lists + vectors)
                else:
                    segment_row(&padded[z, y, 0], offsets, count, rule, windows,
                                vectors, lists, lists + vectors)
                for x in range(cols, vectors * LANES):
                    windows.low[x] = windows.high[x] = windows.used[x] = 0
                for k in range(shape.shape[0]):
                    for i in range(shape.shape[1]):
                        reach = reaches[k * shape.shape[1] + i]
                        if reach == 1 and not weighted:
                            add_changes(&padded[z + k, y + i, radius],
                                        &changes[z + k, y + i, radius], NULL, 1, False,
                                        windows, vectors)
                        elif reach >= 0:
                            add_changes(&padded[z + k, y + i, radius],
                                        &changes[z + k, y + i, radius],
                                        &weights[k, i, radius], reach, True, windows,
                                        vectors)
    free(lists)


def apply_changes(const float[:, :, ::1] changes, const float[:, :, ::1] weights,
                  float[:, :, ::1] values):
    """Add to each value its sum of changes, over the weight of the windows on it."""
    cdef Py_ssize_t deep = weights.shape[0] // 2, radius = weights.shape[1] // 2
    cdef Py_ssize_t planes = values.shape[0], rows = values.shape[1]
    cdef Py_ssize_t cols = values.shape[2], z, y, x, i, j, k
    cdef float[LARGEST] columns
    cdef float whole, part
    cdef const float *sums
    cdef float *row
    with nogil:
        for z in range(planes):
            for y in range(rows):
                whole = 0
                for j in range(2 * radius + 1):
                    columns[j] = 0
                    for k in range(max(deep - z, 0), min(planes - z, deep + 1) + deep):
                        for i in range(max(radius - y, 0),
                                       min(rows - y, radius + 1) + radius):
                            columns[j] += weights[k, i, j]
                    whole += columns[j]
                row, sums = &values[z, y, 0], &changes[z + deep, y + radius, radius]
                for x in range(radius, cols - radius):
                    row[x] += sums[x] / whole
                x = 0
                while x < cols:
                    part = 0
                    for j in range(max(radius - x, 0),
                                   min(cols - x, radius + 1) + radius):
                        part += columns[j]
                    row[x] += sums[x] / part
                    x = max(x + 1, cols - radius) if x + 1 == radius else x + 1
