"""Windows laid out as (pixels, windows), and three ways to cluster them.

The number of windows is a multiple of 16, so that a vector holds neighbouring ones.
"""

from libc.math cimport NAN, fabsf, sqrtf
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy
from lloyd cimport BATCH, FIELDS, Windows, split_batch, windows_at
from simd cimport (
    LANES, any_lane, choose, greater, keep, load, no_lanes, splat, store, vfloat, vmask,
    vmax, vsqrt,
)

cdef enum:
    LARGEST = 343  # Pixels in a window of FUELS.
    ROUNDS = 32  # Of k-means, which rounding could otherwise keep going.


cdef inline void fill_outside(float *pixels, Py_ssize_t count,
                              Py_ssize_t stride) noexcept nogil:
    cdef float total = 0
    cdef Py_ssize_t i, real = 0
    for i in range(count):
        if pixels[i * stride] == pixels[i * stride]:
            total += pixels[i * stride]
            real += 1
    for i in range(count):
        if pixels[i * stride] != pixels[i * stride]:
            pixels[i * stride] = total / real


def gather(const float[:, :, ::1] values, const int[:, ::1] steps, Py_ssize_t plane,
           Py_ssize_t top, Py_ssize_t rows, float[:, ::1] windows):
    """Copy out the windows of some rows. `steps` are (z, y, x) from the centre.

    Pixels beyond the border take the mean of their window's real pixels.
    """
    cdef Py_ssize_t cols = values.shape[2], count = steps.shape[0]
    cdef Py_ssize_t stride = windows.shape[1], row, i, z, y, x, start, stop, radius = 0
    cdef bint cut
    cdef float *target
    with nogil:
        for row in range(rows):
            cut = False
            for i in range(count):
                z, y, x = plane + steps[i, 0], top + row + steps[i, 1], steps[i, 2]
                radius = max(radius, x)
                start, stop = max(-x, 0), min(cols - x, cols)
                target = &windows[i, row * cols]
                if not (0 <= z < values.shape[0] and 0 <= y < values.shape[1]):
                    cut, start, stop = True, 0, 0
                elif start < stop:
                    memcpy(target + start, &values[z, y, start + x],
                           (stop - start) * sizeof(float))
                for x in range(min(start, cols)):
                    target[x] = NAN
                for x in range(max(stop, 0), cols):
                    target[x] = NAN
            x = 0
            while x < cols:
                fill_outside(&windows[0, row * cols + x], count, stride)
                x = max(x + 1, cols - radius) if x + 1 == radius and not cut else x + 1
        for i in range(count):
            for x in range(rows * cols, stride):
                windows[i, x] = 0


def scatter(const float[:, ::1] windows, const int[:, ::1] places,
            const float[::1] weights, Py_ssize_t plane, Py_ssize_t top, Py_ssize_t rows,
            Py_ssize_t cols, float[:, :, ::1] sums):
    """Add weighted windows to padded `sums`. `places` are from a window's corner."""
    cdef Py_ssize_t row, i, x
    cdef const float *source
    cdef float *target
    cdef float weight
    with nogil:
        for row in range(rows):
            for i in range(places.shape[0]):
                source, weight = &windows[i, row * cols], weights[i]
                target = &sums[plane + places[i, 0], top + row + places[i, 1],
                               places[i, 2]]
                for x in range(cols):
                    target[x] += weight * source[x]


def split(const float[:, ::1] windows, float tie, float[:, ::1] out):
    """Give the threshold of Lloyd's split, and the means below and above it."""
    cdef Py_ssize_t length = windows.shape[1], batch, first, size, x
    cdef int count = windows.shape[0]
    cdef float[FIELDS * BATCH] fields
    cdef Windows lloyd = windows_at(fields, BATCH)
    cdef float uppers, lower
    cdef Py_ssize_t *offsets = <Py_ssize_t *>malloc(count * sizeof(Py_ssize_t))
    if not offsets:
        raise MemoryError
    with nogil:
        for x in range(count):
            offsets[x] = x * length
        for batch in range((length + BATCH - 1) // BATCH):
            first = batch * BATCH
            size = min(length - first, <Py_ssize_t>BATCH)
            split_batch(&windows[0, first], offsets, count, tie, lloyd, size // LANES)
            for x in range(size):
                uppers = lloyd.upper_count[x]
                lower = lloyd.total[x] - lloyd.upper_total[x]
                out[0, first + x] = lloyd.threshold[x]
                out[1, first + x] = out[2, first + x] = lloyd.total[x] / count
                if 0 < uppers < count:
                    out[1, first + x] = lower / (count - uppers)
                    out[2, first + x] = lloyd.upper_total[x] / uppers
    free(offsets)


cdef struct Classes:
    int number
    int[LARGEST + 1] starts  # In the sorted pixels.
    float[LARGEST] means


cdef inline bint k_means(const float *ordered, int count, float tie,
                         Classes *classes) noexcept nogil:
    """Iterate from the given means. Return whether no class ran empty."""
    cdef int k, i, first
    cdef float limit, total
    cdef bint moved
    classes.starts[0] = 0
    for k in range(classes.number):
        classes.starts[k + 1] = -1
    for _ in range(ROUNDS):
        i, moved = 0, False
        for k in range(classes.number):
            first, total, limit = i, 0, ordered[count - 1]
            if k + 1 < classes.number:
                limit = (classes.means[k] + classes.means[k + 1]) / 2 + tie
            while i < count and ordered[i] <= limit:
                total += ordered[i]
                i += 1
            if i == first:
                return False
            moved |= classes.starts[k + 1] != i
            classes.starts[k + 1], classes.means[k] = i, total / (i - first)
        if not moved:
            break
    return True


cdef inline void choose_classes(const float *ordered, int count, int most,
                                float separation, bint by_size, float tie,
                                Classes *classes) noexcept nogil:
    """Find the most classes whose neighbouring means are all well apart."""
    cdef float[LARGEST] distinct
    cdef int unique = 0, i, number, k
    cdef float limit, fit = ordered[count - 1] - ordered[0]
    for i in range(count):
        if i == 0 or ordered[i] > ordered[i - 1]:
            distinct[unique] = ordered[i]
            unique += 1
    fit = fit / (separation * (sqrtf(4.0 / count) if by_size else 1)) + 1
    for number in range(<int>min(fit, <float>min(most, unique)), 1, -1):
        classes.number = number
        for k in range(number):
            classes.means[k] = distinct[k * (unique - 1) // (number - 1)]
        if not k_means(ordered, count, tie, classes):
            continue
        for k in range(1, number):
            limit = separation
            if by_size:
                limit *= sqrtf(1.0 / (classes.starts[k] - classes.starts[k - 1])
                               + 1.0 / (classes.starts[k + 1] - classes.starts[k]))
            if classes.means[k] - classes.means[k - 1] <= limit:
                break
        else:
            return
    classes.number = 1
    k_means(ordered, count, tie, classes)


def cluster_levels(float[:, ::1] windows, int most, float separation, bint by_size,
                   float harm, float tie, float[:, ::1] found):
    """Replace each pixel by its change to the mean of one of up to `most` classes.

    `found` gets four rows: the number of classes, whether the window was left alone
    as harmful, the size of the centre's class, and the centre's change to the mean of
    the largest other class.
    """
    cdef int count = windows.shape[0], i, j, k, size, largest
    cdef Py_ssize_t x
    cdef float[LARGEST] ordered
    cdef float pixel, centre, worst
    cdef Classes classes
    if count > LARGEST:
        raise ValueError("the window is too large")
    with nogil:
        for x in range(windows.shape[1]):
            centre = windows[count // 2, x]
            for i in range(count):
                pixel = windows[i, x] = windows[i, x] - centre
                # Insertion without branches, which noise would mispredict.
                for j in range(i):
                    ordered[j], pixel = min(ordered[j], pixel), max(ordered[j], pixel)
                ordered[i] = pixel
            choose_classes(ordered, count, most, separation, by_size, tie, &classes)
            worst, largest, found[3, x] = 0, 0, 0
            for k in range(classes.number):
                i, j = classes.starts[k], classes.starts[k + 1] - 1
                size, pixel = j + 1 - i, classes.means[k]
                worst = max(worst, pixel - ordered[i], ordered[j] - pixel)
                if ordered[i] <= 0 <= ordered[j]:
                    found[2, x] = size
                elif size > largest or (size == largest
                                        and fabsf(pixel) < fabsf(found[3, x])):
                    largest, found[3, x] = size, pixel
            found[0, x], found[1, x] = classes.number, worst > harm
            for i in range(count):
                j = 0
                for k in range(1, classes.number):
                    j += windows[i, x] >= ordered[classes.starts[k]]
                windows[i, x] = 0 if worst > harm else classes.means[j] - windows[i, x]


cdef struct Bands:
    # A vector of windows, and room for a vector for each band.
    float *pixels
    Py_ssize_t bands, count, stride
    float *gap  # From the mean of the lower class to that of the upper.


cdef inline float *pixel_at(Bands window, Py_ssize_t band, Py_ssize_t i) noexcept nogil:
    return window.pixels + (band * window.count + i) * window.stride


cdef inline void aim_at_furthest(Bands window) noexcept nogil:
    """Remove the mean, and point the gap at the pixel furthest from it."""
    cdef vfloat mean, far, furthest = splat(-1)
    cdef vmask further
    cdef Py_ssize_t band, i
    for band in range(window.bands):
        mean = splat(0)
        for i in range(window.count):
            mean = mean + load(pixel_at(window, band, i))
        mean = mean / splat(window.count)
        for i in range(window.count):
            store(pixel_at(window, band, i), load(pixel_at(window, band, i)) - mean)
    for i in range(window.count):
        far = splat(0)
        for band in range(window.bands):
            mean = load(pixel_at(window, band, i))
            far = far + mean * mean
        further = greater(far, furthest * splat(1.0001))
        furthest = choose(further, far, furthest)
        for band in range(window.bands):
            store(window.gap + band * LANES, choose(
                further, load(pixel_at(window, band, i)),
                load(window.gap + band * LANES)))


cdef inline void cluster_vector(Bands window, float separation, bint by_size,
                                float harm, float tie) noexcept nogil:
    cdef vmask[LARGEST] above
    cdef vmask moved, side
    cdef vfloat count = splat(window.count), uppers = splat(0), sizes = splat(1)
    cdef vfloat middle = splat(tie), apart = splat(0), worst = splat(0), total, part
    cdef Py_ssize_t band, i
    aim_at_furthest(window)
    for i in range(window.count):
        above[i] = no_lanes()
    for _ in range(ROUNDS):
        moved, uppers = no_lanes(), splat(0)
        for i in range(window.count):
            total = splat(0)
            for band in range(window.bands):
                total = total + (load(pixel_at(window, band, i))
                                 * load(window.gap + band * LANES))
            side = greater(total, middle)
            moved, above[i] = moved | (side ^ above[i]), side
            uppers = uppers + keep(side, splat(1))
        if not any_lane(moved):
            break
        sizes, apart = vmax(uppers * (count - uppers), splat(1)), splat(0)
        for band in range(window.bands):
            total = splat(0)
            for i in range(window.count):
                total = total + keep(above[i], load(pixel_at(window, band, i)))
            total = total * count / sizes
            store(window.gap + band * LANES, total)
            apart = apart + total * total
        middle = apart * (splat(0.5) - uppers / count) + splat(tie)

    total = splat(separation) * (vsqrt(count / sizes) if by_size else splat(1))
    side = greater(apart, total * total)
    for i in range(window.count):
        part = keep(side, keep(above[i], splat(1)) - uppers / count)
        apart = splat(0)
        for band in range(window.bands):
            total = (part * load(window.gap + band * LANES)
                     - load(pixel_at(window, band, i)))
            store(pixel_at(window, band, i), total)
            apart = apart + total * total
        worst = vmax(worst, apart)
    side = ~greater(worst, splat(harm * harm))
    for i in range(window.bands * window.count):
        store(pixel_at(window, 0, i), keep(side, load(pixel_at(window, 0, i))))


def cluster_vectors(float[:, :, ::1] windows, float separation, bint by_size,
                    float harm, float tie):
    """Replace (bands, pixels, windows) by the changes of two-class FUELS."""
    cdef Bands window
    cdef Py_ssize_t i
    window.bands, window.count = windows.shape[0], windows.shape[1]
    window.stride = windows.shape[2]
    if window.count > LARGEST:
        raise ValueError("the window is too large")
    window.gap = <float *>malloc(window.bands * LANES * sizeof(float))
    if not window.gap:
        raise MemoryError
    with nogil:
        for i in range(window.stride // LANES):
            window.pixels = &windows[0, 0, i * LANES]
            cluster_vector(window, separation, by_size, harm, tie)
    free(window.gap)
