"""The cheapest way to move mass between points of a plane, by network simplex.

The basis is a tree whose root is an extra node. A node keeps the flow on the arc
to its parent, which points up from a source and down to a sink. Costs are worked
out as they are needed, so memory is linear in the points.
"""

from libc.math cimport sqrt
from libc.stdint cimport int64_t

cdef enum:
    NONE = -1
    # Arcs priced before the best so far is taken.
    BLOCK = 512

cdef struct Tree:
    Py_ssize_t sources
    int64_t *parent
    int64_t *child
    int64_t *following
    int64_t *preceding
    int64_t *depth
    int64_t *flow
    double *potential


cdef inline void attach(Tree *tree, int64_t node, int64_t parent) noexcept nogil:
    cdef int64_t sibling = tree.child[parent]
    tree.parent[node], tree.child[parent] = parent, node
    tree.following[node], tree.preceding[node] = sibling, NONE
    if sibling != NONE:
        tree.preceding[sibling] = node


cdef inline void detach(Tree *tree, int64_t node) noexcept nogil:
    cdef int64_t before = tree.preceding[node], after = tree.following[node]
    if before == NONE:
        tree.child[tree.parent[node]] = after
    else:
        tree.following[before] = after
    if after != NONE:
        tree.preceding[after] = before


cdef void shift_subtree(Tree *tree, int64_t top, double shift) noexcept nogil:
    cdef int64_t node = top
    while True:
        tree.potential[node] += shift
        tree.depth[node] = tree.depth[tree.parent[node]] + 1
        if tree.child[node] != NONE:
            node = tree.child[node]
            continue
        while node != top and tree.following[node] == NONE:
            node = tree.parent[node]
        if node == top:
            return
        node = tree.following[node]


cdef void send_up(Tree *tree, int64_t node, int64_t top, int64_t mass) noexcept nogil:
    while node != top:
        tree.flow[node] += mass if node < tree.sources else -mass
        node = tree.parent[node]


cdef void pivot(Tree *tree, int64_t source, int64_t sink, double saving) noexcept nogil:
    """Bring an arc into the tree, and send all that can go round its cycle."""
    cdef int64_t apex = source, node = sink, leaving = NONE, amount = 0
    cdef int64_t start, above, parent
    while apex != node:
        if tree.depth[apex] > tree.depth[node]:
            apex = tree.parent[apex]
        else:
            node = tree.parent[node]
    # Of the arcs that empty, the last one from the apex leaves: that cannot cycle.
    node = source
    while node != apex:
        if node < tree.sources and (leaving == NONE or tree.flow[node] < amount):
            leaving, amount = node, tree.flow[node]
        node = tree.parent[node]
    node = sink
    while node != apex:
        if node >= tree.sources and (leaving == NONE or tree.flow[node] <= amount):
            leaving, amount = node, tree.flow[node]
        node = tree.parent[node]
    send_up(tree, sink, apex, amount)
    send_up(tree, source, apex, -amount)

    node = start = source if leaving < tree.sources else sink
    above = source + sink - start
    while above != leaving:
        parent = tree.parent[node]
        detach(tree, node)
        attach(tree, node, above)
        tree.flow[node], amount = amount, tree.flow[node]
        above, node = node, parent
    shift_subtree(tree, start, saving if start == source else -saving)


cdef inline double length(const double *y, const double *x, Py_ssize_t a,
                          Py_ssize_t b) noexcept nogil:
    return sqrt((y[a] - y[b]) * (y[a] - y[b]) + (x[a] - x[b]) * (x[a] - x[b]))


def least_work(const double[:, ::1] points, const int64_t[::1] masses,
               Py_ssize_t sources, double span, int64_t[:, ::1] links,
               double[::1] potential):
    """The least sum of mass times distance that empties the sources into the sinks.

    `points` is (2, n), with the sources first, and no two are `span` apart. Masses
    are positive and balance. `links`, (6, n + 1), and `potential` are scratch.
    """
    cdef Py_ssize_t root = masses.shape[0], node, sink, source = 0, priced = 0
    cdef Py_ssize_t idle = 0, best_source = NONE, best_sink = NONE
    cdef const double *y = &points[0, 0]
    cdef const double *x = &points[1, 0]
    cdef double saving, tolerance = span * 1e-11, best = tolerance, work = 0
    cdef Tree tree = Tree(sources, &links[0, 0], &links[1, 0], &links[2, 0],
                          &links[3, 0], &links[4, 0], &links[5, 0], &potential[0])
    with nogil:
        # At first everything goes through the root, which costs more than any arc.
        tree.child[root], tree.depth[root] = NONE, 0
        for node in range(root):
            attach(&tree, node, root)
            tree.child[node], tree.depth[node], tree.flow[node] = NONE, 1, masses[node]
            potential[node] = 0 if node < sources else span
        while idle < sources:
            for sink in range(sources, root):
                saving = potential[sink] - potential[source] - best
                # Most arcs are ruled out without a square root.
                if saving > 0 and saving * saving > (
                    (y[sink] - y[source]) ** 2 + (x[sink] - x[source]) ** 2
                ):
                    best += saving - length(y, x, source, sink)
                    best_source, best_sink = source, sink
            source = (source + 1) % sources
            priced, idle = priced + root - sources, idle + 1
            if best_source != NONE and (priced >= BLOCK or idle == sources):
                pivot(&tree, best_source, best_sink, best)
                best, best_source, priced, idle = tolerance, NONE, 0, 0
        for node in range(root):
            if tree.parent[node] != root:
                work += tree.flow[node] * length(y, x, node, tree.parent[node])
    return work
