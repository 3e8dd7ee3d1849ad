"""Minimises a Potts field by alpha expansion (Boykov, Veksler and Zabih 2001).

The maximum flow is Dinic's, written here because the usual Python library for this is under the GPL.
"""

import numpy as np

from mocap_ros.arrays import Array, compiled


@compiled
def alpha_expansion(costs: Array, pairs: Array, weights: Array, cycles: int) -> Array:
    """costs (nodes, labels), pairs (edges, 2), and what each pair pays if its labels differ → a label for each node."""
    nodes = len(costs)
    labels, slack = np.array([costs[node].argmin() for node in range(nodes)]), np.zeros(nodes)
    for edge in range(len(pairs)):
        slack[pairs[edge, 0]] += weights[edge]
        slack[pairs[edge, 1]] += weights[edge]
    for _ in range(cycles):
        changed = False
        for alpha in range(costs.shape[1]):
            changed |= _expand(costs, pairs, weights, slack, labels, alpha)
        if not changed:
            break
    return labels


@compiled
def _expand(costs: Array, pairs: Array, weights: Array, slack: Array, labels: Array, alpha: int) -> bool:
    """Gives `alpha` to the best set of nodes. One whose own cost would rise by more than all its edges can save is
    left out."""
    index, count = np.full(len(costs), -1), 0
    for node in range(len(costs)):
        if labels[node] != alpha and costs[node, alpha] - costs[node, labels[node]] < slack[node]:
            index[node], count = count, count + 1
    excess, first = np.zeros(count), np.full(count, -1)  # excess: what a node saves by taking alpha.
    target, following, room, arcs = (
        np.empty(2 * len(pairs), np.int64),
        np.empty(2 * len(pairs), np.int64),
        np.empty(2 * len(pairs)),
        0,
    )
    for node in range(len(costs)):
        if index[node] >= 0:
            excess[index[node]] = costs[node, labels[node]] - costs[node, alpha]
    for edge in range(len(pairs)):
        p, q, weight = pairs[edge, 0], pairs[edge, 1], weights[edge]
        a, b, now = index[p], index[q], weight * (labels[p] != labels[q])
        if a >= 0 and b >= 0:
            excess[a] += now / 2
            excess[b] += now / 2
            for start, end in ((a, b), (b, a)):
                target[arcs], following[arcs], room[arcs], first[start], arcs = (
                    end,
                    first[start],
                    weight - now / 2,
                    arcs,
                    arcs + 1,
                )
        elif a >= 0:
            excess[a] += now - weight * (labels[q] != alpha)
        elif b >= 0:
            excess[b] += now - weight * (labels[p] != alpha)
    levels = _push_flow(excess, first, target, following, room)
    for node in range(len(costs)):
        if index[node] >= 0 and levels[index[node]] >= 0:
            labels[node] = alpha
    return bool((levels >= 0).any())


@compiled
def _push_flow(excess: Array, first: Array, target: Array, following: Array, room: Array) -> Array:
    """Moves excess to nodes that lack it, until none can. Returns levels that are -1 beyond the minimum cut."""
    count, tiny = len(excess), 1e-9
    queue, path = np.empty(count, np.int64), np.empty(count, np.int64)
    while True:
        levels, end, reached = np.full(count, -1), 0, False
        for node in range(count):
            if excess[node] > tiny:
                levels[node], queue[end], end = 0, node, end + 1
        sources, head = end, 0
        while head < end:
            node, head = queue[head], head + 1
            reached |= excess[node] < -tiny
            arc = first[node]
            while arc >= 0:
                if room[arc] > tiny and levels[target[arc]] < 0:
                    levels[target[arc]], queue[end], end = levels[node] + 1, target[arc], end + 1
                arc = following[arc]
        if not reached:
            return levels
        current = first.copy()
        for source in queue[:sources]:
            node, length = source, 0
            while excess[source] > tiny:
                if excess[node] < -tiny:
                    flow = min(excess[source], -excess[node])
                    for arc in path[:length]:
                        flow = min(flow, room[arc])
                    for arc in path[:length]:
                        room[arc] -= flow
                        room[arc ^ 1] += flow
                    excess[source] -= flow
                    excess[node] += flow
                    node, length = source, 0
                    continue
                arc = current[node]
                while arc >= 0 and not (room[arc] > tiny and levels[target[arc]] == levels[node] + 1):
                    arc = following[arc]
                current[node] = arc
                if arc >= 0:
                    path[length], length, node = arc, length + 1, target[arc]
                elif length:
                    levels[node], length = -1, length - 1
                    node = target[path[length] ^ 1]
                else:
                    break
