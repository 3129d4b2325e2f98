"""One annealer, and the local risks that it lowers a pixel at a time.

Every plane is padded alike, so a site is one index into any of them. The margin of
the state is NaN, which no comparison favours.
"""

from libc.math cimport INFINITY, NAN, exp
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

import numpy as np


cdef extern from "draws.h" nogil:
    uint64_t mixed(uint64_t key, uint64_t counter)

cdef enum:
    MOST_SAMPLES = 64

# Smaller gains are rounding, and chasing them might never end.
cdef double LEAST_GAIN = 1e-6


cdef class Risk:
    """A state of whole numbers from `low` to `high`, and what changing one costs.

    Pixels more than `reach` apart do not affect each other's cost.
    """

    cdef readonly object padded
    cdef float[::1] state
    cdef Py_ssize_t height, width, reach
    cdef float low, high

    def __init__(self, padded, Py_ssize_t reach, float low, float high):
        self.padded, self.state = padded, padded.reshape(-1)
        self.height, self.width = padded.shape
        self.reach, self.low, self.high = reach, low, high

    cdef bint visit(self, Py_ssize_t site) noexcept nogil:
        """Prepare for `change`, and say whether the site may change at all."""
        return True

    cdef double change(self, Py_ssize_t site, float value) noexcept nogil:
        return 0

    cdef void commit(self, Py_ssize_t site, float value) noexcept nogil:
        self.state[site] = value

    def sweep(self, double temperature, int step, uint64_t seed, uint64_t sweep):
        """Propose a change within `step` at each pixel; return the risk's change."""
        cdef Py_ssize_t site
        cdef uint64_t bits, key = mixed(mixed(seed, 1), sweep)
        cdef double cost, total = 0
        cdef float old, new
        with nogil:
            for site in range(self.state.shape[0]):
                old, bits = self.state[site], mixed(key, site)
                new = old + <int>((bits >> 32) % (2 * step + 1)) - step
                if self.high - self.low == 1:
                    new = self.low + self.high - old
                if new != old and self.low <= new <= self.high and self.visit(site):
                    cost = self.change(site, new)
                    if (bits & 0xffffffffU) < 4294967296.0 * exp(-cost / temperature):
                        self.commit(site, new)
                        total += cost
        return total

    def descend(self, uint8_t[::1] unsettled):
        """Move each `unsettled` pixel downhill, and unsettle those that this affects.

        Returns the risk's change.
        """
        cdef Py_ssize_t site, row, col, left, right, way
        cdef double cost, least, total = 0
        cdef float best, new
        with nogil:
            for site in range(self.state.shape[0]):
                best, least = self.state[site], 0
                if not (unsettled[site] and best == best and self.visit(site)):
                    continue
                unsettled[site] = False
                for way in range(-1, 2, 2):
                    new = best + way
                    while self.low <= new <= self.high:
                        cost = self.change(site, new)
                        if not cost < least - LEAST_GAIN:
                            break
                        best, least, new = new, cost, new + way
                    if least < 0:
                        break
                if least < 0:
                    self.commit(site, best)
                    total += least
                    col = site % self.width
                    left = max(col - self.reach, 0)
                    right = min(col + self.reach + 1, self.width)
                    for row in range(
                        max(site // self.width - self.reach, 0),
                        min(site // self.width + self.reach + 1, self.height),
                    ):
                        memset(&unsettled[row * self.width + left], 1, right - left)
        return total


cdef class Delta(Risk):
    """The sum of (distance to the set, at most `limit`, less `target`)².

    `nearest` holds those distances, and -1 in the margin. `offsets` are the steps
    shorter than `limit`, in the order of their `lengths`.
    """

    cdef const double[::1] target, lengths
    cdef const int64_t[::1] offsets
    cdef double[::1] nearest, pending
    cdef double limit
    cdef Py_ssize_t count

    def __init__(self, padded, target, nearest, offsets, lengths, double limit):
        super().__init__(padded, 2 * <Py_ssize_t>limit + 1, 0, 1)
        self.target, self.nearest = target.reshape(-1), nearest.reshape(-1)
        self.offsets, self.lengths, self.limit = offsets, lengths, limit
        self.pending = np.empty(len(offsets))

    cdef bint visit(self, Py_ssize_t site) noexcept nogil:
        cdef float cross = (
            self.state[site - 1] + self.state[site] + self.state[site + 1]
            + self.state[site - self.width] + self.state[site + self.width])
        # Deep in the set, some neighbour is nearer to every other pixel.
        self.count = 1 if cross == 5 else self.offsets.shape[0]
        return self.state[site] == 1 or self.target[site] < self.limit - LEAST_GAIN

    cdef double change(self, Py_ssize_t site, float value) noexcept nogil:
        cdef Py_ssize_t index, pixel
        cdef double old, new, total = 0
        for index in range(self.count):
            pixel = site + self.offsets[index]
            old = new = self.nearest[pixel]
            if value:
                new = min(old, self.lengths[index])
            elif old == self.lengths[index]:
                new = self.next_nearest(pixel, index)
            self.pending[index] = new
            total += (new - old) * (new + old - 2 * self.target[pixel])
        return total

    cdef double next_nearest(self, Py_ssize_t pixel, Py_ssize_t lost) noexcept nogil:
        cdef Py_ssize_t index, first = lost
        while first > 0 and self.lengths[first - 1] == self.lengths[lost]:
            first -= 1
        for index in range(first, self.offsets.shape[0]):
            if index != lost and self.state[pixel - self.offsets[index]] == 1:
                return self.lengths[index]
        return self.limit

    cdef void commit(self, Py_ssize_t site, float value) noexcept nogil:
        cdef Py_ssize_t index
        self.state[site] = value
        for index in range(self.count):
            self.nearest[site + self.offsets[index]] = self.pending[index]


cdef class DoubleIntegral(Risk):
    """The squared misfits of the mean dilation and mean erosion to two `targets`.

    The disc of radius r is the first `ends[r]` of the `offsets`.
    """

    cdef const float[:, ::1] targets
    cdef const int64_t[::1] offsets, ends
    # For each pixel near the site and each disc, the extremes without the site.
    cdef float[:, ::1] highest, lowest
    cdef double present

    def __init__(self, padded, targets, offsets, ends, float low, float high):
        super().__init__(padded, 2 * (len(ends) - 1), low, high)
        self.targets, self.offsets, self.ends = targets.reshape(2, -1), offsets, ends
        self.highest, self.lowest = np.empty((2, len(offsets), len(ends)), np.float32)

    cdef bint visit(self, Py_ssize_t site) noexcept nogil:
        cdef Py_ssize_t near, radius, index
        cdef float top, bottom, value, own = self.state[site]
        cdef const float *centre
        self.state[site] = NAN
        for near in range(self.offsets.shape[0]):
            centre = &self.state[site + self.offsets[near]]
            top, bottom, index = -INFINITY, INFINITY, 0
            for radius in range(self.ends.shape[0]):
                while index < self.ends[radius]:
                    value = centre[self.offsets[index]]
                    top = value if value > top else top
                    bottom = value if value < bottom else bottom
                    index += 1
                self.highest[near, radius], self.lowest[near, radius] = top, bottom
        self.state[site], self.present = own, 0
        self.present = self.change(site, own)
        return True

    cdef double change(self, Py_ssize_t site, float value) noexcept nogil:
        cdef Py_ssize_t near, radius, pixel, discs = self.ends.shape[0]
        cdef double dilated, eroded, total = 0
        cdef float top, bottom
        for near in range(self.offsets.shape[0]):
            pixel = site + self.offsets[near]
            if self.state[pixel] != self.state[pixel]:
                continue
            dilated = -discs * <double>self.targets[0, pixel]
            eroded = -discs * <double>self.targets[1, pixel]
            for radius in range(discs):
                top, bottom = self.highest[near, radius], self.lowest[near, radius]
                if near < self.ends[radius]:
                    top, bottom = max(top, value), min(bottom, value)
                dilated += top
                eroded += bottom
            total += dilated * dilated + eroded * eroded
        return total / (discs * discs) - self.present


cdef class Pattern(Risk):
    """The sum over 2×2 windows of `costs[top left corner, pattern]`.

    A pattern's bits, from the lowest, are its pixels in reading order.
    """

    cdef const float[:, ::1] costs

    def __init__(self, padded, costs):
        super().__init__(padded, 1, 0, 1)
        self.costs = costs.reshape(-1, 16)

    cdef double change(self, Py_ssize_t site, float value) noexcept nogil:
        cdef Py_ssize_t bit, other, corner, pattern
        cdef double total = 0
        for bit in range(4):
            corner, pattern = site - bit // 2 * self.width - bit % 2, 0
            for other in range(4):
                if self.state[corner + other // 2 * self.width + other % 2] == 1:
                    pattern |= 1 << other
            total += self.costs[corner, pattern ^ 1 << bit]
            total -= self.costs[corner, pattern]
        return total


cdef class Covariance(Risk):
    """The squared misfit to `mean`, plus `weight` times squared error covariances.

    Those are taken at four lags in each whole 3×3 window, and averaged over the
    `samples`, which lie along the last axis.
    """

    cdef const float[::1] mean
    cdef const float[:, ::1] samples
    cdef double weight
    cdef double[4] powers  # The penalty's change is a quartic in the pixel's.

    def __init__(self, padded, mean, samples, double weight, float low, float high):
        super().__init__(padded, 2, low, high)
        count = samples.shape[2]
        if count > MOST_SAMPLES:
            raise ValueError("too many samples")
        self.mean, self.samples = mean.reshape(-1), samples.reshape(-1, count)
        self.weight = weight / count

    cdef bint visit(self, Py_ssize_t site) noexcept nogil:
        cdef Py_ssize_t place, corner
        cdef float ends
        memset(self.powers, 0, sizeof(self.powers))
        for place in range(9):
            corner = site - place // 3 * self.width - place % 3
            ends = self.state[corner] + self.state[corner + 2 * self.width + 2]
            if ends == ends:
                self.add_window(corner, place)
        return True

    cdef void add_window(self, Py_ssize_t corner, Py_ssize_t place) noexcept nogil:
        cdef Py_ssize_t a, b, s, lag, pixel, pairs, count = self.samples.shape[1]
        cdef float[9][MOST_SAMPLES] errors
        cdef float[MOST_SAMPLES] centre, level, slope
        cdef float own, share_a, share_b, bend
        cdef double[4] sums
        memset(centre, 0, count * sizeof(float))
        for a in range(9):
            pixel = corner + a // 3 * self.width + a % 3
            own = self.state[pixel]
            for s in range(count):
                errors[a][s] = own - self.samples[pixel, s]
                centre[s] += errors[a][s] * <float>(1.0 / 9)
        for a in range(9):
            for s in range(count):
                errors[a][s] -= centre[s]
        # In reading order, steps of 1 to 4 lead right, down left, down and down right.
        for lag in range(1, 5):
            memset(level, 0, count * sizeof(float))
            memset(slope, 0, count * sizeof(float))
            bend = pairs = 0
            for a in range(9 - lag):
                b = a + lag
                if not -1 <= b % 3 - a % 3 <= 1:
                    continue
                share_a, share_b = (a == place) - 1.0 / 9, (b == place) - 1.0 / 9
                bend += share_a * share_b
                pairs += 1
                for s in range(count):
                    level[s] += errors[a][s] * errors[b][s]
                    slope[s] += errors[a][s] * share_b + errors[b][s] * share_a
            memset(sums, 0, sizeof(sums))
            for s in range(count):
                sums[0] += 2 * level[s] * slope[s]
                sums[1] += slope[s] * slope[s] + 2 * level[s] * bend
                sums[2] += 2 * slope[s] * bend
            sums[3] = count * bend * bend
            for a in range(4):
                self.powers[a] += sums[a] / (pairs * pairs)

    cdef double change(self, Py_ssize_t site, float value) noexcept nogil:
        cdef double old = self.state[site], move = value - old
        cdef double *p = self.powers
        cdef double penalty = p[0] + move * (p[1] + move * (p[2] + move * p[3]))
        return move * (value + old - 2.0 * self.mean[site] + self.weight * penalty)
