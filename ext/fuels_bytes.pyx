"""3x3 FUELS on 8-bit pixels, exactly, in 16-bit lanes: three times as fast as floats.

A class mean is kept as a whole part and a number of 2520ths, which every class size
divides. Sums carry a count in their top four bits, so that one addition makes both.
"""

from libc.math cimport sqrt
from libc.stdlib cimport calloc, free
from simd cimport (
    SHORT_LANES, any_lane16, choose16, equal16, greater16, high_product, load16,
    look_up, max16, min16, splat16, store16, vshort,
)

ctypedef unsigned short u16

cdef enum:
    ONE = 4096  # A count of one.
    PARTS = 2520
    STRIP = 512  # Columns at a time, so that the rows stay in the L1 cache.
    ROW = STRIP + 96


cdef struct Tables:
    # By class size, modulo 8.
    u16[32] reciprocal  # Of the size.
    u16[32] parts  # PARTS / size.
    u16[32] midpoint  # The reciprocal of 2 m1 m2.
    u16[32] separation  # The most that m1 m2 times the means' gap may be, in one class.
    u16[32] harm  # The most that size times a change may be.
    u16 harm_of_nine, twice_harm, narrow


cdef struct Estimates:
    # For a row of windows: a pixel becomes low, plus gap if above the threshold.
    u16[ROW] threshold
    u16[ROW] low  # ONE where the window leaves its pixels alone.
    u16[ROW] low_parts
    u16[ROW] gap
    u16[ROW] gap_parts


cdef struct Work:
    u16[3][ROW] pixels  # Each plus ONE.
    u16[ROW] total
    u16[ROW] least
    u16[ROW] most
    u16[ROW] upper  # The upper class's sum and count.
    Estimates[3] rows
    int[ROW] unsettled
    Tables tables


cdef inline vshort count_of(vshort packed) noexcept nogil:
    return packed >> 12


cdef inline vshort sum_of(vshort packed) noexcept nogil:
    return packed & splat16(ONE - 1)


cdef inline vshort ninth(vshort value) noexcept nogil:
    return high_product(value, splat16(7282))


cdef inline void begin(Work *work, Estimates *row, int x) noexcept nogil:
    cdef vshort total = load16(&work.pixels[0][x])
    cdef vshort least = total, most = total, pixel
    cdef int i
    for i in range(1, 9):
        pixel = load16(&work.pixels[i // 3][x + i % 3])
        total = total + pixel
        least, most = min16(least, pixel), max16(most, pixel)
    store16(&work.total[x], sum_of(total))
    store16(&work.least[x], sum_of(least))
    store16(&work.most[x], sum_of(most))
    store16(&work.upper[x], splat16(0))
    store16(&row.threshold[x], ninth(sum_of(total)) + splat16(ONE))


cdef inline bint refine(Work *work, Estimates *row, int x) noexcept nogil:
    """Take one step of Lloyd's iteration. Return whether another is needed."""
    cdef vshort threshold = load16(&row.threshold[x]), upper = splat16(0), pixel
    cdef int i
    for i in range(9):
        pixel = load16(&work.pixels[i // 3][x + i % 3])
        upper = upper + (greater16(pixel, threshold) & pixel)
    cdef vshort uppers = count_of(upper)
    cdef vshort crossed = (load16(&work.total[x]) * uppers
                           + sum_of(upper) * (splat16(9) - uppers - uppers))
    cdef vshort middle = high_product(crossed, look_up(work.tables.midpoint, uppers))
    middle = (middle >> 3) + splat16(ONE)
    # A window of so narrow a range cannot split, wherever the threshold ends.
    cdef vshort wide = greater16(load16(&work.most[x]) - load16(&work.least[x]),
                                 splat16(work.tables.narrow))
    cdef vshort moved = wide & ~(equal16(upper, load16(&work.upper[x]))
                                 | equal16(middle, threshold))
    store16(&work.upper[x], upper)
    store16(&row.threshold[x], choose16(wide, middle, threshold))
    return any_lane16(moved)


cdef inline void decide(Work *work, Estimates *row, int x) noexcept nogil:
    """Choose one class, two, or no change."""
    cdef const Tables *tables = &work.tables
    cdef vshort total = load16(&work.total[x]), nine = splat16(9)
    cdef vshort least = load16(&work.least[x]), most = load16(&work.most[x])
    cdef vshort upper = sum_of(load16(&work.upper[x])), lower = total - upper
    cdef vshort uppers = count_of(load16(&work.upper[x])), lowers = nine - uppers
    cdef vshort split = greater16(upper * lowers - lower * uppers,
                                  look_up(tables.separation, uppers))
    cdef vshort high = high_product(upper + upper, look_up(tables.reciprocal, uppers))
    cdef vshort low = high_product(lower + lower, look_up(tables.reciprocal, lowers))
    cdef vshort rise = most * uppers - upper, fall = lower - least * lowers
    cdef vshort threshold, pixel, above, floor, ceiling
    cdef int i
    # Only between classes this far apart can an inner pixel move the furthest.
    if any_lane16(split & greater16(high - low, splat16(tables.twice_harm))):
        threshold = load16(&row.threshold[x])
        floor, ceiling = splat16(2 * ONE), splat16(0)
        for i in range(9):
            pixel = load16(&work.pixels[i // 3][x + i % 3])
            above = greater16(pixel, threshold)
            floor = min16(floor, pixel | (~above & splat16(2 * ONE)))
            ceiling = max16(ceiling, pixel & ~above)
        rise = max16(rise, upper - sum_of(floor) * uppers)
        fall = max16(fall, sum_of(ceiling) * lowers - lower)
    cdef vshort harmful = choose16(
        split,
        greater16(rise, look_up(tables.harm, uppers))
        | greater16(fall, look_up(tables.harm, lowers)),
        greater16(max16(most * nine - total, total - least * nine),
                  splat16(tables.harm_of_nine)))

    cdef vshort high_parts = (upper - high * uppers) * look_up(tables.parts, uppers)
    cdef vshort low_parts = (lower - low * lowers) * look_up(tables.parts, lowers)
    cdef vshort mean = ninth(total)
    cdef vshort mean_parts = (total - mean * nine) * splat16(PARTS // 9)
    split = split & ~harmful
    store16(&row.gap[x], split & (high - low))
    store16(&row.gap_parts[x], split & (high_parts - low_parts))
    store16(&row.low[x], choose16(harmful, splat16(ONE), choose16(split, low, mean)))
    store16(&row.low_parts[x], ~harmful & choose16(split, low_parts, mean_parts))


cdef inline void segment_row(Work *work, Estimates *row, int windows) noexcept nogil:
    cdef int i, x, remaining, vectors = (windows + SHORT_LANES - 1) // SHORT_LANES
    cdef int waiting = vectors
    for i in range(vectors):
        x = work.unsettled[i] = i * SHORT_LANES
        begin(work, row, x)
    while waiting:
        remaining = 0
        for i in range(waiting):
            x = work.unsettled[remaining] = work.unsettled[i]
            remaining += refine(work, row, x)
        waiting = remaining
    for i in range(vectors):
        decide(work, row, i * SHORT_LANES)
    # Every pixel wants the sum of three neighbouring windows' lows.
    for i in range(vectors):
        x = i * SHORT_LANES
        store16(&row.low[x],
                load16(&row.low[x]) + load16(&row.low[x + 1]) + load16(&row.low[x + 2]))
        store16(&row.low_parts[x], load16(&row.low_parts[x])
                + load16(&row.low_parts[x + 1]) + load16(&row.low_parts[x + 2]))


cdef inline vshort average(const Work *work, vshort pixel, int x) noexcept nogil:
    """The rounded mean of nine estimates."""
    cdef vshort whole = splat16(0), parts = splat16(9 * PARTS // 2), above
    cdef int i, j
    for i in range(3):
        whole = whole + load16(&work.rows[i].low[x])
        parts = parts + load16(&work.rows[i].low_parts[x])
        for j in range(3):
            above = greater16(pixel, load16(&work.rows[i].threshold[x + j]))
            whole = whole + (above & load16(&work.rows[i].gap[x + j]))
            parts = parts + (above & load16(&work.rows[i].gap_parts[x + j]))
    parts = high_product(parts, splat16(53262))  # 2**27 / PARTS, rounded up.
    return ninth(sum_of(whole) + count_of(whole) * sum_of(pixel) + (parts >> 11))


cdef void fill_tables(Tables *tables, double separation, bint by_size,
                      double harm) noexcept nogil:
    cdef int entry, size, sizes
    cdef double limit
    for entry in range(32):
        size = (entry + 7) % 8 + 1
        sizes = size * (9 - size)
        limit = separation * sqrt(9.0 / sizes) if by_size else separation
        tables.reciprocal[entry] = (32768 + size - 1) // size
        tables.parts[entry] = PARTS // size
        tables.midpoint[entry] = (262144 + sizes - 1) // sizes
        tables.separation[entry] = <u16>min(limit * sizes, 32767.0)
        tables.harm[entry] = <u16>min(harm * size, 32767.0)
    tables.harm_of_nine = <u16>min(harm * 9, 32767.0)
    tables.twice_harm = <u16>(<int>min(2 * harm, 32767.0) - 1)
    tables.narrow = 0 if by_size else <u16>min(separation, 32767.0)


def smooth_interior(const unsigned char[:, ::1] plane, double separation, bint by_size,
                    double harm, unsigned char[:, ::1] out):
    """Fill all of `out` but its outer two pixels, whose windows leave the plane."""
    cdef Py_ssize_t strip, y, left
    cdef int x, i, width
    cdef const unsigned char *source
    cdef unsigned char *target
    cdef u16 *pixels
    cdef void *memory = calloc(1, sizeof(Work) + 64)
    if not memory:
        raise MemoryError
    cdef Work *work = <Work *>((<size_t>memory + 63) & ~<size_t>63)
    with nogil:
        fill_tables(&work.tables, separation, by_size, harm)
        for strip in range((plane.shape[1] - 4 + STRIP - 3) // (STRIP - 2)):
            left = strip * (STRIP - 2)
            width = <int>min(<Py_ssize_t>STRIP - 2, plane.shape[1] - 4 - left)
            for y in range(plane.shape[0]):
                # Rows take turns in three slots; their order never matters.
                source, pixels = &plane[y, left], work.pixels[y % 3]
                for x in range(width + 4):
                    pixels[x] = source[x] + ONE
                if y >= 2:
                    segment_row(work, &work.rows[y % 3], width + 2)
                if y >= 4:
                    target, pixels = &out[y - 2, left + 2], work.pixels[(y - 2) % 3]
                    for i in range((width + SHORT_LANES - 1) // SHORT_LANES):
                        x = i * SHORT_LANES
                        store16(&work.total[x],
                                average(work, load16(pixels + x + 2), x))
                    pixels = work.total
                    for x in range(width):
                        target[x] = <unsigned char>pixels[x]
    free(memory)
