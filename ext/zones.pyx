"""Connected zones, the graph of their borders, and simple rules for merging them."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport llabs
from partition cimport Heap, find, pop, push

import numpy as np

ctypedef fused Level:
    uint8_t
    int32_t


cdef inline void unite(int32_t *parents, int32_t one, int32_t other) noexcept nogil:
    one, other = find(parents, one), find(parents, other)
    parents[max(one, other)] = min(one, other)


cdef int32_t number_sets(int32_t *parents, Py_ssize_t size) noexcept nogil:
    """Turn parents, which never follow their children, into numbers from 0."""
    cdef int32_t item, count = 0
    for item in range(size):
        if parents[item] == item:
            parents[item] = count
            count += 1
        else:
            parents[item] = parents[parents[item]]
    return count


def link(const Level[:, ::1] image, int64_t tolerance, int connectivity):
    """Join the neighbours that differ by at most `tolerance`.

    Returns the zones, numbered from 0 in reading order, and their count.
    """
    zones = np.empty((image.shape[0], image.shape[1]), np.int32)
    cdef int32_t[:, ::1] view = zones
    cdef int32_t *parents = &view[0, 0]
    cdef const Level *values = &image[0, 0]
    cdef int32_t row, col, above, count, pixel = 0, cols = image.shape[1]
    cdef int32_t slant = connectivity == 8
    cdef int64_t value
    with nogil:
        for row in range(image.shape[0]):
            for col in range(cols):
                value, parents[pixel] = values[pixel], pixel
                if col and llabs(value - values[pixel - 1]) <= tolerance:
                    parents[pixel] = parents[pixel - 1]
                if row:
                    for above in range(pixel - cols - min(slant, col),
                                       pixel - cols + min(slant, cols - 1 - col) + 1):
                        if llabs(value - values[above]) <= tolerance:
                            unite(parents, pixel, above)
                pixel += 1
        count = number_sets(parents, pixel)
    return zones, count


def join(const int32_t[:, ::1] pairs, Py_ssize_t count):
    """The number, from 0, of each zone's region once the pairs are united."""
    regions = np.arange(count, dtype=np.int32)
    cdef int32_t[::1] parents = regions
    cdef Py_ssize_t index
    with nogil:
        for index in range(pairs.shape[0]):
            unite(&parents[0], pairs[index, 0], pairs[index, 1])
        number_sets(&parents[0], count)
    return regions


cdef void list_contacts(const int32_t[:, ::1] zones, int connectivity, int64_t *ends,
                        int32_t *neighbours) noexcept nogil:
    """Advance a zone's end for each contact, and note the other zone if asked."""
    cdef Py_ssize_t row, col, side, y, x
    cdef int32_t one, other
    cdef int[4] down = [0, 1, 1, 1]
    cdef int[4] across = [1, 0, -1, 1]
    for row in range(zones.shape[0]):
        for col in range(zones.shape[1]):
            one = zones[row, col]
            for side in range(connectivity // 2):
                y, x = row + down[side], col + across[side]
                if y < zones.shape[0] and 0 <= x < zones.shape[1]:
                    other = zones[y, x]
                    if one != other:
                        if neighbours:
                            neighbours[ends[one]], neighbours[ends[other]] = other, one
                        ends[one] += 1
                        ends[other] += 1


def adjacency(const int32_t[:, ::1] zones, Py_ssize_t count, int connectivity):
    """Each zone's neighbours, once each: those of z lie from starts[z] to the next."""
    starts = np.zeros(count + 2, np.int64)
    cdef int64_t[::1] ends = starts
    with nogil:
        list_contacts(zones, connectivity, &ends[2], NULL)
    np.cumsum(starts, out=starts)
    neighbours = np.empty(ends[count + 1] + 1, np.int32)
    cdef int32_t[::1] listed = neighbours, seen_by = np.full(count, -1, np.int32)
    cdef int64_t read = 0, kept = 0
    cdef int32_t zone
    with nogil:
        list_contacts(zones, connectivity, &ends[1], &listed[0])
        for zone in range(count):
            while read < ends[zone + 1]:
                if seen_by[listed[read]] != zone:
                    seen_by[listed[read]] = zone
                    listed[kept] = listed[read]
                    kept += 1
                read += 1
            ends[zone + 1] = kept
    return starts[: count + 1], neighbours[:kept]


@cython.final
cdef class Absorber:
    """Merges small regions into large neighbours, raising the bar for "large".

    A region joins its largest neighbour or, given `levels`, the nearest in level.
    """

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] neighbours
    cdef const uint8_t[::1] levels
    cdef int32_t[::1] parents, sizes, ring, live, bars
    cdef int32_t[:, ::1] pairs
    cdef int64_t[::1] keys
    cdef uint8_t[::1] queued
    cdef Heap heap  # Of (sweep, region), for the regions to look at again.
    cdef bint by_level
    cdef int32_t bar, seed, decided, applied

    def __init__(self, starts, neighbours, sizes, levels):
        count = len(sizes)
        self.starts, self.neighbours = starts, neighbours
        self.by_level = levels is not None
        self.levels = levels if self.by_level else np.zeros(count, np.uint8)
        self.sizes = sizes.astype(np.int32)
        # `ring` leads round the zones of each region.
        self.parents, self.ring, self.live = np.tile(
            np.arange(count, dtype=np.int32), (3, 1))
        self.pairs = np.empty((count, 2), np.int32)
        self.bars = np.empty(count, np.int32)
        self.keys, self.queued = np.empty(count, np.int64), np.zeros(count, np.uint8)
        self.heap.keys = &self.keys[0]

    def run(self, int64_t area):
        """Go on until all regions exceed `area`. Returns the merged pairs in order,
        and the bar at which each was merged."""
        cdef int32_t count = self.live.shape[0], index, kept, region, largest
        with nogil:
            while count > 1:
                self.bar, largest = self.sizes[self.live[0]], 0
                for index in range(count):
                    self.bar = min(self.bar, self.sizes[self.live[index]])
                    largest = max(largest, self.sizes[self.live[index]])
                if self.bar > area:
                    break
                # Among equals nothing would move, so the first counts as large.
                self.seed = self.live[0] if largest == self.bar else -1
                self.sweep(count)
                kept = 0
                for index in range(count):
                    region = self.live[kept] = self.live[index]
                    kept += self.parents[region] == region
                count = kept
        done = self.decided
        return np.asarray(self.pairs)[:done], np.asarray(self.bars)[:done]

    cdef inline bint small(self, int32_t region) noexcept nogil:
        return self.sizes[region] <= self.bar and region != self.seed

    cdef void sweep(self, int32_t count) noexcept nogil:
        """Visit the small regions in order, and again when a neighbour has grown."""
        cdef int32_t index
        cdef int64_t key, sweep
        for index in range(count):
            self.queued[self.live[index]] = self.small(self.live[index])
        for index in range(count):
            if self.queued[self.live[index]]:
                self.visit(self.live[index], 0)
        self.apply(0)
        while self.heap.size:
            sweep = self.heap.keys[0] >> 32
            while self.heap.size and self.heap.keys[0] >> 32 == sweep:
                key = pop(&self.heap)
                self.visit(<int32_t>(key & 0x7fffffff), sweep)
            self.apply(sweep)

    cdef void visit(self, int32_t region, int64_t sweep) noexcept nogil:
        cdef int32_t zone = region, other, best = -1
        cdef int64_t edge, rank, best_rank = 0
        self.queued[region] = False
        while True:
            for edge in range(self.starts[zone], self.starts[zone + 1]):
                other = find(&self.parents[0], self.neighbours[edge])
                if not self.small(other):
                    rank = llabs(self.levels[other] - self.levels[region]) << 32
                    rank -= self.sizes[other]
                    if best < 0 or rank < best_rank or (
                            rank == best_rank and other < best):
                        best, best_rank = other, rank
            zone = self.ring[zone]
            if zone == region:
                break
        if best >= 0:
            self.pairs[self.decided, 0], self.pairs[self.decided, 1] = region, best
            self.bars[self.decided] = self.bar
            self.decided += 1
            self.queued[region] = True  # For good, so that nothing wakes it.
            # By size, a whole sweep is decided first, or one region would take all.
            if self.by_level:
                self.apply(sweep)

    cdef void apply(self, int64_t sweep) noexcept nogil:
        cdef int32_t region, into, zone, other
        cdef int64_t edge, when
        while self.applied < self.decided:
            region, into = self.pairs[self.applied, 0], self.pairs[self.applied, 1]
            self.applied += 1
            self.parents[region] = into
            self.sizes[into] += self.sizes[region]
            zone = region
            while True:
                for edge in range(self.starts[zone], self.starts[zone + 1]):
                    other = find(&self.parents[0], self.neighbours[edge])
                    if self.small(other) and not self.queued[other]:
                        self.queued[other] = True
                        when = sweep + (not self.by_level or other < region)
                        push(&self.heap, when << 32 | other)
                zone = self.ring[zone]
                if zone == region:
                    break
            self.ring[region], self.ring[into] = self.ring[into], self.ring[region]


def merge_alike(const int32_t[:, ::1] pairs, double[:, ::1] moments, double limit,
                bint by_variance):
    """Sweep the pairs until no two regions are alike. Number the regions from 0.

    They are alike if their means differ by at most `limit` or, `by_variance`, if
    their union's variance is at most that. `moments` holds each zone's size, sum
    and sum of squares, and is overwritten.
    """
    regions = np.arange(moments.shape[0], dtype=np.int32)
    cdef int32_t[::1] parents = regions
    cdef int32_t one, other
    cdef Py_ssize_t index, power
    cdef double size, total, spread
    cdef bint changed = True
    with nogil:
        while changed:
            changed = False
            for index in range(pairs.shape[0]):
                one = find(&parents[0], pairs[index, 0])
                other = find(&parents[0], pairs[index, 1])
                if one == other:
                    continue
                one, other = min(one, other), max(one, other)
                if by_variance:
                    size = moments[one, 0] + moments[other, 0]
                    total = moments[one, 1] + moments[other, 1]
                    spread = moments[one, 2] + moments[other, 2] - total * total / size
                    spread /= size
                else:
                    spread = fabs(moments[one, 1] / moments[one, 0]
                                  - moments[other, 1] / moments[other, 0])
                if spread <= limit:
                    parents[other], changed = one, True
                    for power in range(3):
                        moments[one, power] += moments[other, power]
        number_sets(&parents[0], parents.shape[0])
    return regions


def grow(const uint8_t[:, ::1] image, double tolerance):
    """In reading order, give each pixel to the region above or to its left whose
    mean is nearest, if within `tolerance`. Those two merge if they are as near."""
    cdef int32_t cols = image.shape[1], size = image.shape[0] * cols
    regions = np.arange(size, dtype=np.int32)
    cdef int32_t[::1] parents = regions, sizes = np.ones(size, np.int32)
    cdef double[::1] sums = np.asarray(image, np.float64).ravel()
    cdef int32_t pixel, near, far
    cdef double near_mean, far_mean, value
    with nogil:
        for pixel in range(1, size):
            near = find(&parents[0], pixel - 1 if pixel % cols else pixel - cols)
            far = find(&parents[0], pixel - cols) if pixel >= cols else near
            value = sums[pixel]
            near_mean, far_mean = sums[near] / sizes[near], sums[far] / sizes[far]
            if fabs(far_mean - value) < fabs(near_mean - value):
                near, far, near_mean, far_mean = far, near, far_mean, near_mean
            if fabs(near_mean - value) > tolerance:
                continue
            if near != far and max(
                    fabs(far_mean - value), fabs(far_mean - near_mean)) <= tolerance:
                near, far = min(near, far), max(near, far)
                parents[far] = near
                sums[near] += sums[far]
                sizes[near] += sizes[far]
            parents[pixel] = near
            sums[near] += value
            sizes[near] += 1
        number_sets(&parents[0], size)
    return regions.reshape(-1, cols)


def peel(int32_t[:, ::1] labels):
    """Mark with -1 each region's outermost pixels, save those that hold it together.

    `labels` has a border of one pixel, which is -2.
    """
    cdef int32_t[:, ::1] before = labels.copy()
    cdef int[9] down = [-1, -1, 0, 1, 1, 1, 0, -1, -1]
    cdef int[9] across = [0, 1, 1, 1, 0, -1, -1, -1, 0]
    cdef bint[9] same
    cdef Py_ssize_t row, col, way
    cdef int32_t own, other, arms
    cdef bint outermost
    with nogil:
        for row in range(1, labels.shape[0] - 1):
            for col in range(1, labels.shape[1] - 1):
                own, outermost, arms = labels[row, col], False, 0
                for way in range(8):
                    other = before[row + down[way], col + across[way]]
                    outermost |= other != own and other >= 0
                if not outermost:
                    continue
                for way in range(9):
                    same[way] = labels[row + down[way], col + across[way]] == own
                # Neighbours across two sides are one arm if the corner joins them.
                for way in range(0, 8, 2):
                    arms += same[way] and not (same[way + 1] and same[way + 2])
                if arms == 1:
                    labels[row, col] = -1
