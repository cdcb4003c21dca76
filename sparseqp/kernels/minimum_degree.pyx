"""Greedy elimination on a quotient graph, with the approximate degrees of Amestoy, Davis and Duff ("An approximate
minimum degree ordering algorithm") and the score of Rothberg and Eisenstat ("Node selection strategies for bottom-up
sparse matrix ordering").

An eliminated node becomes a clique of its neighbours. A remaining node lists its cliques and then its other
neighbours, and nodes with equal lists are merged into one of a larger weight.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memmove

from sparseqp.kernels.common cimport index_t, position_t

cdef enum:
    POLL_WORK = 5000000  # entries of lists
    PIVOT_WORK = 20  # what a pivot costs beside those


cdef struct Node:
    position_t start  # of its list, or of its members once it is a clique
    position_t stamp  # of a clique: zero once absorbed, else the epoch plus its weight outside the newest clique
    index_t length
    index_t cliques
    index_t weight  # negated while in the newest clique; zero once merged or eliminated
    index_t degree  # of a clique: its weight


cdef struct Links:
    index_t before, after, bucket  # in the queue; while a node is out of it, `after` and `bucket` serve the hash table
    index_t follower, last  # the nodes that are eliminated with this one


cdef struct Graph:
    index_t size
    index_t remaining  # the weight that has not been eliminated
    Node *nodes
    Links *links
    index_t *lists
    index_t *members  # of the cliques
    position_t used, room  # in `members`
    index_t *queue  # the head of each score's bucket
    index_t least  # no bucket below this has a node
    index_t *table  # the head of each hash's chain
    index_t *pivots
    index_t formed  # pivots so far
    position_t *seen  # the epoch in which each entry of a list was last marked
    position_t epoch


cdef inline void enqueue(Graph *g, index_t v, index_t score) noexcept nogil:
    """Each bucket is a ring, and the newest node waits longest. So ties are spread over the graph, as in Liu's
    multiple elimination, where otherwise one clique would go on growing."""
    cdef Links *links = g.links
    cdef index_t head = g.queue[score]
    if head < 0:
        head = g.queue[score] = links[v].before = v
    cdef index_t tail = links[head].before
    links[v].before = tail
    links[v].after = head
    links[v].bucket = score
    links[tail].after = v
    links[head].before = v
    g.least = min(g.least, score)


cdef inline void dequeue(Graph *g, index_t v) noexcept nogil:
    cdef Links own = g.links[v]
    g.links[own.after].before = own.before
    g.links[own.before].after = own.after
    if g.queue[own.bucket] == v:
        g.queue[own.bucket] = own.after if own.after != v else -1


cdef inline void follow(Graph *g, index_t leader, index_t v) noexcept nogil:
    """Node v is to be eliminated together with the leader."""
    g.links[g.links[leader].last].follower = v
    g.links[leader].last = g.links[v].last
    g.nodes[v].weight = 0


cdef void compact(Graph *g) noexcept nogil:
    """Free the room of the cliques that have been absorbed."""
    cdef Node *clique
    cdef Py_ssize_t k
    g.used = 0
    for k in range(g.formed):
        clique = &g.nodes[g.pivots[k]]
        if clique.stamp:
            memmove(g.members + g.used, g.members + clique.start, clique.length * sizeof(index_t))
            clique.start = g.used
            g.used += clique.length


cdef inline void collect(Graph *g, Node *clique, const index_t *candidates, index_t count) noexcept nogil:
    """Add to the newest clique those of the candidates that remain and are not in it yet."""
    cdef Py_ssize_t k
    cdef index_t v, weight
    for k in range(count):
        v = candidates[k]
        weight = g.nodes[v].weight
        if weight > 0:
            clique.degree += weight
            g.nodes[v].weight = -weight
            g.members[g.used] = v
            g.used += 1
            dequeue(g, v)


cdef void form_clique(Graph *g, index_t pivot) noexcept nogil:
    """Turn the pivot into the clique of its neighbours, which absorbs the cliques that it was in."""
    cdef Node *node = &g.nodes[pivot]
    cdef const index_t *own = g.lists + node.start
    cdef Node *old
    cdef Py_ssize_t k
    if g.used + g.remaining > g.room:
        compact(g)
    g.remaining -= node.weight
    node.weight = 0
    node.degree = 0
    node.start = g.used
    for k in range(node.cliques):
        old = &g.nodes[own[k]]
        if old.stamp:
            collect(g, node, g.members + old.start, old.length)
            old.stamp = 0
    collect(g, node, own + node.cliques, node.length - node.cliques)
    node.length = <index_t>(g.used - node.start)
    g.pivots[g.formed] = pivot
    g.formed += 1


cdef void weigh_outside(Graph *g, const Node *clique) noexcept nogil:
    """Stamp each older clique that overlaps the newest with its weight outside it. The members' weights are negated."""
    cdef const index_t *members = g.members + clique.start
    cdef Node *nodes = g.nodes
    cdef position_t epoch = g.epoch
    cdef Node node
    cdef Node *other
    cdef position_t stamp
    cdef Py_ssize_t k, i
    for k in range(clique.length):
        node = nodes[members[k]]
        for i in range(node.cliques):
            other = &nodes[g.lists[node.start + i]]
            stamp = other.stamp if other.stamp >= epoch else epoch + other.degree
            other.stamp = stamp + node.weight if other.stamp else 0


cdef position_t prune(Graph *g, index_t pivot) noexcept nogil:
    """Shorten the members' lists, bound their degrees outside the new clique, and hash them. Returns the work."""
    cdef Node *nodes = g.nodes
    cdef Node *clique = &nodes[pivot]
    cdef position_t epoch = g.epoch
    cdef position_t work = 0
    cdef Node *node
    cdef index_t *own
    cdef Py_ssize_t k, i, kept, cliques
    cdef index_t v, other, weight, slot
    cdef position_t outside, degree
    cdef unsigned int key
    for k in range(clique.length):
        v = g.members[clique.start + k]
        node = &nodes[v]
        own = g.lists + node.start
        kept = degree = key = 0
        work += node.length
        for i in range(node.cliques):
            other = own[i]
            outside = nodes[other].stamp - epoch
            if outside > 0:
                degree += outside
                key += other
                own[kept] = other
                kept += 1
            else:
                nodes[other].stamp = 0
        cliques = kept
        for i in range(node.cliques, node.length):
            other = own[i]
            weight = nodes[other].weight
            if weight > 0:
                degree += weight
                key += other
                own[kept] = other
                kept += 1
        if kept == 0:  # it has no neighbour outside the clique
            clique.degree += node.weight
            g.remaining += node.weight
            follow(g, pivot, v)
            continue
        # The pivot, or a clique that it absorbed, has left the list: there is room for one more.
        own[kept] = own[cliques]
        own[cliques] = pivot
        node.cliques = cliques + 1
        node.length = kept + 1
        node.degree = <index_t>min(degree, node.degree)
        slot = <index_t>(key % <unsigned int>g.size)
        g.links[v].after = g.table[slot]
        g.links[v].bucket = slot
        g.table[slot] = v
    return work


cdef inline bint is_twin(const Graph *g, const Node *marked, const Node *other) noexcept nogil:
    """Whether a node has the same list as the one whose entries have just been marked as seen."""
    cdef Py_ssize_t i
    if other.length != marked.length or other.cliques != marked.cliques:
        return False
    for i in range(other.length):
        if g.seen[g.lists[other.start + i]] != g.epoch:
            return False
    return True


cdef void merge_twins(Graph *g, const Node *clique) noexcept nogil:
    """Compare the members that have the same hash, and empty the table."""
    cdef Node *node
    cdef index_t v, slot, other, previous
    cdef Py_ssize_t k, i
    for k in range(clique.length):
        v = g.members[clique.start + k]
        if g.nodes[v].weight == 0:
            continue
        slot = g.links[v].bucket
        v = g.table[slot]
        g.table[slot] = -1
        while v >= 0 and g.links[v].after >= 0:
            node = &g.nodes[v]
            g.epoch += 1
            for i in range(node.length):
                g.seen[g.lists[node.start + i]] = g.epoch
            previous = v
            other = g.links[v].after
            while other >= 0:
                if is_twin(g, node, &g.nodes[other]):
                    node.weight += g.nodes[other].weight
                    follow(g, v, other)
                    g.links[previous].after = g.links[other].after
                else:
                    previous = other
                other = g.links[other].after
            v = g.links[v].after


cdef void requeue(Graph *g, Node *clique) noexcept nogil:
    """Score the clique's members anew, and drop those that have been merged.

    Eliminating a node fills in about degree^2 - inside^2 entries, where `inside` of its neighbours are joined already.
    The root of that is on the scale of a degree. It is shared, in part, by the nodes that go together.
    """
    cdef index_t kept = 0
    cdef Node *node
    cdef index_t v
    cdef double inside, fill
    cdef Py_ssize_t k
    for k in range(clique.length):
        v = g.members[clique.start + k]
        node = &g.nodes[v]
        if node.weight == 0:
            continue
        node.weight = -node.weight
        inside = clique.degree - node.weight
        node.degree = <index_t>min(node.degree + inside, <double>(g.remaining - node.weight))
        fill = max(<double>node.degree * node.degree - inside * inside, 0.0)
        if node.weight > 1:
            fill /= sqrt(node.weight)
        enqueue(g, v, <index_t>sqrt(fill))
        g.members[clique.start + kept] = v
        kept += 1
    clique.length = kept
    clique.stamp = kept > 0
    g.used = clique.start + kept


cdef void load(Graph *g, const position_t *indptr, const index_t *indices, const unsigned char *last) noexcept nogil:
    """Queue every node that is not marked `last`, with its list of such neighbours."""
    cdef position_t filled = 0
    cdef position_t p
    cdef Node *node
    cdef index_t v
    for v in range(g.size):
        node = &g.nodes[v]
        node[0] = Node(start=filled, stamp=0, length=0, cliques=0, weight=0, degree=0)
        g.links[v].follower = -1
        g.links[v].last = v
        if last[v]:
            continue
        for p in range(indptr[v], indptr[v + 1]):
            g.lists[filled] = indices[p]
            filled += not last[indices[p]]
        node.length = node.degree = <index_t>(filled - node.start)
        node.weight = 1
        g.remaining += 1
        enqueue(g, v, node.degree)


cdef void write_order(Graph *g, const unsigned char *last, index_t *order) noexcept nogil:
    """The pivots and then any nodes that remain, each with its followers; and then those marked `last`."""
    cdef Py_ssize_t placed = 0
    cdef index_t v, k
    for v in range(g.size):
        if g.nodes[v].weight:
            g.pivots[g.formed] = v
            g.formed += 1
    for k in range(g.formed):
        v = g.pivots[k]
        while v >= 0:
            order[placed] = v
            placed += 1
            v = g.links[v].follower
    for v in range(g.size):
        if last[v]:
            order[placed] = v
            placed += 1


def minimum_degree(
    const position_t[::1] indptr, const index_t[::1] indices, const unsigned char[::1] last, index_t most, poll
):
    """An elimination order for a symmetric graph without loops, in which the nodes marked `last` come last.

    A node of more than `most` neighbours ends the search, and the nodes that are left follow in any order.
    """
    cdef Py_ssize_t n = indptr.shape[0] - 1
    cdef position_t entries = indptr[n]
    cdef unsigned char[::1] nodes = np.empty((n + 1) * sizeof(Node), np.uint8)
    cdef unsigned char[::1] links = np.empty((n + 1) * sizeof(Links), np.uint8)
    cdef index_t[::1] lists = np.empty(entries + 1, np.int32)
    cdef index_t[::1] members = np.empty(entries + 2 * n + 1, np.int32)
    cdef index_t[::1] queue = np.full(n + 1, -1, np.int32)
    cdef index_t[::1] table = np.full(n + 1, -1, np.int32)
    cdef index_t[::1] pivots = np.empty(n + 1, np.int32)
    cdef position_t[::1] seen = np.zeros(n + 1, np.int64)
    cdef index_t[::1] order = np.empty(n, np.int32)
    cdef Graph g = Graph(
        size=n, remaining=0, nodes=<Node *>&nodes[0], links=<Links *>&links[0], lists=&lists[0], members=&members[0],
        used=0, room=entries + 2 * n, queue=&queue[0], least=n, table=&table[0], pivots=&pivots[0], formed=0,
        seen=&seen[0], epoch=2,
    )
    cdef position_t work = 0
    cdef index_t pivot
    cdef Node *clique
    with nogil:
        load(&g, &indptr[0], &indices[0], &last[0])
        while g.remaining > 0:
            while g.queue[g.least] < 0:
                g.least += 1
            pivot = g.queue[g.least]
            clique = &g.nodes[pivot]
            dequeue(&g, pivot)
            form_clique(&g, pivot)
            if clique.degree > most:
                break
            weigh_outside(&g, clique)
            work += PIVOT_WORK + prune(&g, pivot)
            g.epoch += n + 1
            merge_twins(&g, clique)
            requeue(&g, clique)
            if work > POLL_WORK:
                work = 0
                with gil:
                    poll()
        write_order(&g, &last[0], &order[0])
    return order.base
