"""Message lengths of a window's candidate models, and their blend by posterior.

Windows come as (pixels, windows), a multiple of 16 of them. Pixels are taken in
deviations from the window's mean. If they sum to S over one class of a map, the map's
squared error is that of one class less S² M / (m1 m2). Lengths are negated, so that
a candidate's weight is 2 to its score.
"""

from libc.math cimport log2
from lloyd cimport BATCH, FIELDS, Windows, split_batch, windows_at
from simd cimport (
    LANES, any_lane, choose, greater, keep, load, no_lanes, splat, store, vfloat, vmask,
    vmax, vmin, vsqrt,
)


cdef extern from "simd_tables.h" nogil:
    vfloat bounded_exp2(vfloat x)
    vfloat entries(const float *table, vfloat index)

cdef enum:
    LARGEST = 27  # Pixels in a window.
    MAPS = 256

cdef enum Task:
    BLEND, WEIGH, SUM_GROUPS

cdef float BITS = 0.72134752  # Of message, for a squared error of σ².


cdef struct Model:
    float sigma, tie
    float null, flat, planar  # Scores before the data.
    const float *keyed  # The same for two classes, by the map's key.
    int pairs, axes
    const int *keys  # Threes: two pixels, and what they add to a key if they differ.
    const float *slopes  # Orthonormal ramps, if planes are candidates.
    bint every_map
    float[MAPS] scores
    float[MAPS] gains  # BITS M / (m1 m2)
    Py_ssize_t[LARGEST] offsets


cdef struct Scored:
    # A vector of windows. Weights are not yet divided by their total.
    vfloat[LARGEST] pixels
    vmask[LARGEST] above
    vfloat[3] slopes
    vfloat low, high, key, error, best
    vfloat null, flat, planar, split, total
    vmask busy  # Every map is a candidate, so Lloyd's has no weight of its own.


cdef inline void score(const Model *model, const float *pixels, int count, int pairs,
                       Windows lloyd, Py_ssize_t x, Scored *out) noexcept nogil:
    """Weigh the null model, one class, Lloyd's split and the plane."""
    cdef vfloat mean = load(lloyd.total + x) / splat(count), pixel
    cdef vfloat unit = splat(1 / model.sigma), threshold = load(lloyd.threshold + x)
    cdef vfloat squares = splat(0), upper = splat(0), key = splat(0), ramp
    cdef const int *pair
    cdef int i, axis
    mean = vmin(vmax(mean, load(lloyd.least + x)), load(lloyd.most + x))
    for i in range(count):
        pixel = load(pixels + model.offsets[i])
        out.above[i] = greater(pixel, threshold)
        pixel = (pixel - mean) * unit
        out.pixels[i] = pixel
        squares = squares + pixel * pixel
        upper = upper + keep(out.above[i], pixel)
    for i in range(pairs):
        pair = model.keys + 3 * i
        key = key + keep(out.above[pair[0]] ^ out.above[pair[1]], splat(pair[2]))
    cdef vfloat uppers = load(lloyd.upper_count + x), lowers = splat(count) - uppers
    cdef vfloat inverse = splat(1) / vmax(uppers * lowers, splat(1))
    out.high, out.low = upper * lowers * inverse, -upper * uppers * inverse
    out.key, out.error = key, squares * splat(BITS)

    cdef vfloat left = vmax(squares - upper * (out.high - out.low), splat(0))
    cdef vfloat split = entries(model.keyed, key) - left * splat(BITS)
    cdef vfloat flat = splat(model.flat) - out.error
    out.best = vmax(vmax(flat, split), splat(model.null))
    out.planar = splat(0)
    if model.axes:
        left = squares
        for axis in range(model.axes):
            ramp = splat(0)
            for i in range(count):
                ramp = ramp + out.pixels[i] * splat(model.slopes[axis * count + i])
            out.slopes[axis] = ramp
            left = left - ramp * ramp
        left = splat(model.planar) - vmax(left, splat(0)) * splat(BITS)
        out.best = vmax(out.best, left)
        out.planar = bounded_exp2(left - out.best)
    out.null = bounded_exp2(splat(model.null) - out.best)
    out.flat = bounded_exp2(flat - out.best)
    out.split = bounded_exp2(split - out.best) * vsqrt(inverse)
    out.busy = no_lanes()
    if model.every_map:
        # A little under the limit, so that ties survive a rescaling.
        out.busy = greater(squares, splat((count - 1) * 0.9999))
        out.split = keep(~out.busy, out.split)
    out.total = out.null + out.flat + out.split + out.planar


cdef inline void score_maps(const Model *model, Scored *scored, vfloat *weights,
                            vfloat *pulls) noexcept nogil:
    """Weigh every map; fill either `weights` or each pixel's weighted estimate.

    A map's number has a bit for each of the first eight pixels, so the sums over its
    class, and over the maps that hold a pixel, split into two halves of four bits.
    """
    cdef vfloat[2][16] sums
    cdef vfloat[2][16] gaps
    cdef vfloat total = splat(0), start = -(scored.error + scored.best)
    cdef vfloat inside, gain, weight, row
    cdef int half, bit, low, high
    for half in range(2):
        sums[half][0] = splat(0)
        for bit in range(4):
            for low in range(1 << bit):
                sums[half][low + (1 << bit)] = (sums[half][low]
                                                + scored.pixels[4 * half + bit])
    for low in range(16):
        gaps[0][low] = splat(0)
    for high in range(16):
        row = splat(0)
        for low in range(16):
            inside = sums[0][low] + sums[1][high]
            gain = inside * splat(model.gains[16 * high + low])
            weight = bounded_exp2(
                gain * inside + start + splat(model.scores[16 * high + low]))
            total = total + weight
            if weights:
                weights[16 * high + low] = keep(scored.busy, weight)
            else:
                gaps[0][low] = gaps[0][low] + weight * gain
                row = row + weight * gain
        gaps[1][high] = row
    scored.total = scored.total + keep(scored.busy, total)
    if weights:
        return
    total = splat(0)
    for half in range(2):
        for bit in range(4):
            row = splat(0)
            for low in range(16):
                if low >> bit & 1:
                    row = row + gaps[half][low]
            pulls[4 * half + bit] = keep(scored.busy, row * splat(1 / BITS))
            total = total + pulls[4 * half + bit]
    # So far the last pixel's class stands at 0, but every estimate has a mean of 0.
    pulls[8] = splat(0)
    for bit in range(9):
        pulls[bit] = pulls[bit] - total * splat(1.0 / 9)


cdef inline void blend(const Model *model, Scored *scored, int count,
                       float *pixels) noexcept nogil:
    cdef vfloat[9] pulls
    cdef bint busy = count == 9 and any_lane(scored.busy)
    if busy:
        score_maps(model, scored, NULL, pulls)
    cdef vfloat share = splat(model.sigma) / scored.total, change
    cdef vfloat high = scored.high * scored.split, low = scored.low * scored.split
    cdef vfloat moved = scored.total - scored.null
    cdef int i, axis
    for i in range(count):
        change = choose(scored.above[i], high, low) - scored.pixels[i] * moved
        if busy:
            change = change + pulls[i]
        for axis in range(model.axes):
            change = change + (scored.planar * scored.slopes[axis]
                               * splat(model.slopes[axis * count + i]))
        store(pixels + model.offsets[i], change * share)


cdef inline void weigh(const Scored *scored, float *out,
                       Py_ssize_t stride) noexcept nogil:
    store(out, scored.null / scored.total)
    store(out + stride, scored.planar / scored.total)
    store(out + 2 * stride, scored.flat / scored.total)
    store(out + 3 * stride, scored.split / scored.total)
    store(out + 4 * stride, scored.key)


cdef void sum_groups(const Model *model, Scored *scored, const int[:, ::1] groups,
                     bint null_splits, float *out, Py_ssize_t stride) noexcept nogil:
    cdef vfloat[MAPS + 2] weights
    cdef float[LANES] keys, lloyds, lanes
    cdef Py_ssize_t i, j
    cdef vfloat total
    if any_lane(scored.busy):
        score_maps(model, scored, weights, NULL)
    else:
        for i in range(MAPS):
            weights[i] = splat(0)
    weights[0], weights[MAPS] = scored.flat, scored.null
    weights[MAPS + 1] = scored.planar
    store(keys, scored.key)
    store(lloyds, scored.split + scored.null if null_splits else scored.split)
    for i in range(LANES):
        store(lanes, weights[<int>keys[i]])
        lanes[i] += lloyds[i]
        weights[<int>keys[i]] = load(lanes)
    cdef vfloat share = splat(1) / scored.total
    for i in range(groups.shape[0]):
        total = splat(0)
        for j in range(groups.shape[1]):
            total = total + weights[groups[i, j]]
        store(out + i * stride, total * share)


cdef class Scorer:
    """The candidates' scores before the data, at one noise level.

    `keyed` holds those of the maps by their key, without the term in their sizes.
    `keys` has a row (a, b, n) for each two pixels that add n to the key when their
    classes differ. With `every_map`, the key must be the 3×3 map's number.
    """

    cdef Model model
    cdef object arrays  # Keeps alive what the model points to.

    def __init__(self, float sigma, float tie, float null, float planar, float flat,
                 const float[::1] keyed, const int[:, ::1] keys,
                 const float[:, ::1] slopes, bint every_map):
        cdef Model *model = &self.model
        cdef int number, size
        self.arrays = keyed, keys, slopes
        model.sigma, model.tie, model.every_map = sigma, tie, every_map
        model.null, model.planar, model.flat = null, planar, flat
        model.keyed, model.keys, model.pairs = &keyed[0], &keys[0, 0], keys.shape[0]
        model.axes = slopes.shape[0]
        model.slopes = &slopes[0, 0] if model.axes else NULL
        model.scores[0], model.gains[0] = -1e30, 0
        for number in range(1, MAPS if every_map else 0):
            size = int(number).bit_count()
            model.scores[number] = keyed[number] - log2(size * (9 - size)) / 2
            model.gains[number] = BITS * 9 / (size * (9 - size))

    def blend(self, float[:, ::1] windows):
        """Replace each pixel by the change that the blend of its models asks."""
        self.run(BLEND, windows, windows, None, False)

    def weigh(self, float[:, ::1] windows, float[:, ::1] out):
        """Give the posteriors of null, plane, one class and split, and the key."""
        self.run(WEIGH, windows, out, None, False)

    def sum_groups(self, float[:, ::1] windows, const int[:, ::1] groups,
                   bint null_splits, float[:, ::1] out):
        """Give the posterior of each group of 3×3 maps; 256 is null, 257 the plane.

        With `null_splits`, the null model also counts for Lloyd's map.
        """
        self.run(SUM_GROUPS, windows, out, groups, null_splits)

    cdef run(self, Task task, float[:, ::1] windows, float[:, ::1] out,
             const int[:, ::1] groups, bint null_splits):
        cdef Model model = self.model
        cdef float[FIELDS * BATCH] fields
        cdef Windows lloyd = windows_at(fields, BATCH)
        cdef Py_ssize_t length = windows.shape[1], batch, first, vectors, i, x
        cdef int count = windows.shape[0]
        cdef float *row
        cdef Scored scored
        if count > LARGEST or length % 16 or out.shape[1] != length:
            raise ValueError("the windows have the wrong shape")
        for i in range(count):
            model.offsets[i] = i * length
        with nogil:
            for batch in range((length + BATCH - 1) // BATCH):
                first = batch * BATCH
                row = &windows[0, first]
                vectors = min(length - first, <Py_ssize_t>BATCH) // LANES
                # Literal sizes let the compiler unroll the usual window.
                if count == 9:
                    split_batch(row, model.offsets, 9, model.tie, lloyd, vectors)
                else:
                    split_batch(row, model.offsets, count, model.tie, lloyd, vectors)
                for i in range(vectors):
                    x = i * LANES
                    if count == 9:
                        score(&model, row + x, 9, 8, lloyd, x, &scored)
                    else:
                        score(&model, row + x, count, model.pairs, lloyd, x, &scored)
                    if task == WEIGH:
                        weigh(&scored, &out[0, first + x], length)
                    elif task == SUM_GROUPS:
                        sum_groups(&model, &scored, groups, null_splits,
                                   &out[0, first + x], length)
                    elif count == 9:
                        blend(&model, &scored, 9, row + x)
                    else:
                        blend(&model, &scored, count, row + x)
