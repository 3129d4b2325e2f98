# What the region kernels share: disjoint sets, and a heap of whole-number keys.

from libc.stdint cimport int32_t, int64_t


cdef inline int32_t find(int32_t *parents, int32_t item) noexcept nogil:
    """The root of an item's set. The path to it is halved on the way."""
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


cdef struct Heap:
    int64_t *keys  # The owner provides the room.
    Py_ssize_t size


cdef inline void push(Heap *heap, int64_t key) noexcept nogil:
    cdef Py_ssize_t place = heap.size
    heap.size += 1
    while place and heap.keys[(place - 1) >> 1] > key:
        heap.keys[place] = heap.keys[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap.keys[place] = key


cdef inline int64_t pop(Heap *heap) noexcept nogil:
    """Take out the least key."""
    cdef int64_t least = heap.keys[0], key = heap.keys[heap.size - 1]
    cdef Py_ssize_t place = 0, child = 1
    heap.size -= 1
    while child < heap.size:
        child += heap.keys[child + 1] < heap.keys[child]
        if heap.keys[child] >= key:
            break
        heap.keys[place] = heap.keys[child]
        place, child = child, 2 * child + 1
    heap.keys[place] = key
    return least
