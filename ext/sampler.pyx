"""Metropolis updates of an image under Geman and McClure's prior.

Arrays are (2, rows + 2, width): the even columns, then the odd ones, each after one
column of margin and before at least a vector of it. No two pixels of one row of one
half are neighbours, so a vector updates several at once. The margin holds a value
so large that it pulls on nothing and accepts no proposal.
"""

from libc.stdint cimport uint32_t, uint64_t
from simd cimport LANES, choose, greater, load, splat, store, vfloat, vmask, vmax, vmin


cdef extern from "draws.h" nogil:
    uint64_t mixed(uint64_t key, uint64_t counter)
    void draw_pair(uint32_t first, vfloat *a, vfloat *b)


cdef inline vfloat pull(
    const float *neighbour, vfloat old, vfloat new, vfloat kappa2
) noexcept nogil:
    """The change in d² / (d² + κ²), less a factor of κ² (new - old)."""
    cdef vfloat before = old - load(neighbour), after = new - load(neighbour)
    return (before + after) / ((before * before + kappa2) * (after * after + kappa2))


cdef inline vfloat exponential(vfloat x) noexcept nogil:
    """e to the power of x held within 0 to 16, by a series and five squarings."""
    x = vmin(vmax(x, splat(0)), splat(16)) * splat(1.0 / 32)
    x = splat(1) + x * (splat(1) + x * (splat(0.5) + x * splat(1.0 / 6)))
    for _ in range(5):
        x = x * x
    return x


cdef inline vfloat rounded(vfloat x) noexcept nogil:
    return (x + splat(12582912)) - splat(12582912)


def update_rows(
    const float[:, :, ::1] noisy, float[:, :, ::1] state, Py_ssize_t cols,
    Py_ssize_t first, Py_ssize_t stop, float fidelity, float beta, float kappa,
    int step, float low, float high, uint64_t seed, uint64_t sweep,
    float[:, :, :, ::1] moments,
):
    """Propose a change at each pixel of every second row from `first` to `stop`.

    A pixel's misfit costs `fidelity` times its square. Proposals lie within `step`,
    and are refused outside `low` to `high`. `moments`, unless None, gains the new
    misfits and their squares.
    """
    cdef Py_ssize_t row, half, block, col, width = state.shape[2]
    cdef vfloat old, new, seen, choice, chance, axial, diagonal, cost
    cdef vfloat kappa2 = splat(kappa * kappa), bond = splat(beta * kappa * kappa)
    cdef vmask taken
    cdef float *here
    cdef float *total
    cdef const float *left
    cdef uint32_t key
    cdef bint tally = moments is not None
    with nogil:
        row = first
        while row < stop:
            for half in range(2):
                key = <uint32_t>mixed(mixed(mixed(seed, 0), sweep), 2 * row + half)
                for block in range(((cols + 1 - half) // 2 + LANES - 1) // LANES):
                    col = 1 + block * LANES
                    here = &state[half, row + 1, col]
                    left = &state[1 - half, row + 1, col - 1 + half]
                    old, seen = load(here), load(&noisy[half, row + 1, col])
                    draw_pair(key + <uint32_t>col, &choice, &chance)
                    new = old + rounded((choice - splat(0.5)) * splat(2 * step + 1))
                    axial = (
                        pull(left, old, new, kappa2)
                        + pull(left + 1, old, new, kappa2)
                        + pull(here - width, old, new, kappa2)
                        + pull(here + width, old, new, kappa2))
                    diagonal = (
                        pull(left - width, old, new, kappa2)
                        + pull(left - width + 1, old, new, kappa2)
                        + pull(left + width, old, new, kappa2)
                        + pull(left + width + 1, old, new, kappa2))
                    cost = (new - old) * (
                        splat(fidelity) * ((new - seen) + (old - seen))
                        + bond * (axial + diagonal * splat(0.70710678)))
                    taken = (
                        greater(splat(1), chance * exponential(cost))
                        & greater(new, splat(low - 0.5))
                        & greater(splat(high + 0.5), new))
                    new = choose(taken, new, old)
                    store(here, new)
                    if tally:
                        new = new - seen
                        total = &moments[0, half, row + 1, col]
                        store(total, load(total) + new)
                        total = &moments[1, half, row + 1, col]
                        store(total, load(total) + new * new)
            row += 2
