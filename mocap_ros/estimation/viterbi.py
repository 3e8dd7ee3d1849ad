"""The N best paths through a trellis: the parallel List Viterbi algorithm (Seshadri and Sundberg 1994)."""

from collections.abc import Sequence

import numpy as np

from mocap_ros.arrays import Array, compiled


def best_paths(scores: Sequence[Array], transitions: Sequence[Array], count: int) -> tuple[Array, Array]:
    """`scores[t]` are the states' log-likelihoods, and `transitions[t]` is (states at t, states at t + 1).

    Returns up to `count` paths (paths, steps) of state numbers, the best first, and their total scores.
    """
    totals = np.full((len(scores[0]), count), -np.inf)
    totals[:, 0], links = scores[0], []
    for score, transition in zip(scores[1:], transitions):
        totals, link = _step(totals, transition, score)
        links.append(link)
    ends = np.argsort(-totals.ravel(), kind="stable")[:count]
    ends = ends[np.isfinite(totals.ravel()[ends])]
    places = [ends]
    for link in reversed(links):
        places.append(link.ravel()[places[-1]])
    return np.array(places[::-1]).T // count, totals.ravel()[ends]


@compiled
def _step(totals: Array, transition: Array, score: Array) -> tuple[Array, Array]:
    """Each state keeps its best arrivals, by merging the sorted lists of the states before it."""
    states, count = totals.shape
    out, links = np.full((len(score), count), -np.inf), np.zeros((len(score), count), np.int64)
    ranks, heads = np.empty(states, np.int64), np.empty(states)
    for state in range(len(score)):
        for before in range(states):
            ranks[before], heads[before] = 0, totals[before, 0] + transition[before, state]
        for rank in range(count):
            best = heads.argmax()
            if heads[best] == -np.inf:
                break
            out[state, rank], links[state, rank] = heads[best] + score[state], best * count + ranks[best]
            ranks[best] += 1
            heads[best] = totals[best, ranks[best]] + transition[best, state] if ranks[best] < count else -np.inf
    return out, links
