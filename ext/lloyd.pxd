# Lloyd's iteration, which splits each of a row of windows in two classes.

from simd cimport (
    LANES, any_lane, choose, equal, greater, keep, load, no_lanes, splat, store,
    to_float, vfloat, vmask, vmax, vmin,
)

cdef enum:
    FIELDS = 9  # Of Windows.
    BATCH = 256  # The most windows that split_batch takes.


cdef struct Rule:
    float separation  # Classes split when their means differ by more than this...
    bint by_size  # ...times sqrt(1/m1 + 1/m2), for the t-test.
    float harm  # No pixel moves further.
    float tie  # A pixel this near the threshold counts as on it.


cdef struct Windows:
    # Each field has a value per window of the current row.
    float *total
    float *least
    float *most
    float *threshold
    float *upper_total
    float *upper_count
    float *low  # What the pixels below and above the threshold become...
    float *high
    float *used  # ...if this is 1. Otherwise all three are 0.


cdef inline bint begin(const float *pixels, const Py_ssize_t *offsets, int count,
                       Rule rule, Windows windows, Py_ssize_t x) noexcept nogil:
    """Start at the mean. Return whether a window reaches past the image."""
    cdef vfloat total = load(pixels + offsets[0])
    cdef vfloat least = total, most = total, pixel
    cdef int i
    for i in range(1, count):
        pixel = load(pixels + offsets[i])
        total = total + pixel
        least = vmin(least, pixel)
        most = vmax(most, pixel)
    store(windows.total + x, total)
    store(windows.least + x, least)
    store(windows.most + x, most)
    store(windows.threshold + x, total * splat(1.0 / count) + splat(rule.tie))
    store(windows.upper_count + x, splat(0))
    return any_lane(~equal(total, total))


cdef inline bint refine(const float *pixels, const Py_ssize_t *offsets, int count,
                        Rule rule, Windows windows, Py_ssize_t x) noexcept nogil:
    """Take one step of Lloyd's iteration. Return whether another is needed."""
    cdef vfloat threshold = load(windows.threshold + x), upper = splat(0), pixel
    cdef vmask above, tally = no_lanes()
    cdef int i
    for i in range(count):
        pixel = load(pixels + offsets[i])
        above = greater(pixel, threshold)
        upper = upper + keep(above, pixel)
        tally = tally - above
    cdef vfloat uppers = to_float(tally), lowers = splat(count) - uppers
    cdef vfloat lower = load(windows.total + x) - upper
    cdef vfloat sizes = vmax(uppers * lowers, splat(1))
    cdef vmask moved = ~equal(uppers, load(windows.upper_count + x))
    # A window of so narrow a range cannot split, wherever the threshold ends.
    if not rule.by_size:
        moved = moved & greater(load(windows.most + x) - load(windows.least + x),
                                splat(rule.separation))
    store(windows.threshold + x, choose(
        greater(uppers * lowers, splat(0)),
        (lower * uppers + upper * lowers) / (sizes + sizes) + splat(rule.tie),
        threshold))
    store(windows.upper_total + x, upper)
    store(windows.upper_count + x, uppers)
    return any_lane(moved)


cdef inline void settle(const float *row, const Py_ssize_t *offsets, int count,
                        Rule rule, Windows windows, Py_ssize_t *unsettled,
                        Py_ssize_t waiting) noexcept nogil:
    """Refine the vectors that start at the `unsettled` places until none moves."""
    cdef Py_ssize_t i, x, remaining
    # Each step moves a pixel, always the same way, so `count` steps are enough.
    for _ in range(count):
        remaining = 0
        for i in range(waiting):
            x = unsettled[remaining] = unsettled[i]
            remaining += refine(row + x, offsets, count, rule, windows, x)
        waiting = remaining


cdef inline Windows windows_at(float *first, Py_ssize_t length) noexcept nogil:
    cdef Windows windows
    windows.total, windows.least = first, first + length
    windows.most, windows.threshold = first + 2 * length, first + 3 * length
    windows.upper_total, windows.upper_count = first + 4 * length, first + 5 * length
    windows.low, windows.high = first + 6 * length, first + 7 * length
    windows.used = first + 8 * length
    return windows


cdef inline void split_batch(const float *row, const Py_ssize_t *offsets, int count,
                             float tie, Windows windows,
                             Py_ssize_t vectors) noexcept nogil:
    """Split every window, however narrow its range."""
    cdef Py_ssize_t[BATCH] unsettled
    cdef Py_ssize_t i
    cdef Rule rule
    rule.separation, rule.by_size, rule.harm, rule.tie = 0, True, 0, tie
    for i in range(vectors):
        unsettled[i] = i * LANES
        begin(row + i * LANES, offsets, count, rule, windows, i * LANES)
    settle(row, offsets, count, rule, windows, unsettled, vectors)
