"""From a joint's heatmap to its position, guided by where the pose predicts it (Elhayek et al. 2015, section 5.2).

The paper draws samples from a Gaussian around the prediction and averages them, weighted by the heatmap. The product
of the two is computed here on every cell, which is exact and needs no random numbers. It picks the mode only: the
position within that mode comes from the heatmap alone, so that the prediction cannot pull its own measurement, and
two wrists side by side are never averaged.
"""

import numpy as np

from mocap_ros.arrays import Array, compiled

_PEAK_FLOOR = 0.4  # Of a peak's likelihood. Only cells above it count toward its position.

# What a plain peak far from the prediction is worth. Without that, a wrong pose would find its own support.
_SURPRISE, _PLAIN = 0.4, 0.45
_TAKEN = 0.05  # What a peak is worth where somebody else is expected.
_NEAR = 4  # cells


@compiled
def _likelihood(value: float, logit: bool) -> float:
    return 1.0 / (1.0 + np.exp(-float(value))) if logit else float(value)


@compiled
def _nearness(x: int, y: int, place: Array, sd: float) -> float:
    """0 for a place that is NaN."""
    square = (x - place[0]) ** 2 + (y - place[1]) ** 2
    return 0.0 if np.isnan(square) else float(np.exp(-square / (2 * sd**2)))


@compiled
def _share(x: int, y: int, plain: bool, expected: Array, sd: float, rivals: Array) -> float:
    """How much of a cell's likelihood counts for the expected person."""
    own, theirs = _SURPRISE * plain + _nearness(x, y, expected, sd), 0.0
    for rival in range(len(rivals)):
        theirs = max(theirs, _nearness(x, y, rivals[rival], sd))
    return own / (1 + _SURPRISE) * (_TAKEN if theirs > own else 1.0)


@compiled
def _best_cell(heatmap: Array, expected: Array, sd: float, rivals: Array, logits: bool) -> tuple[int, int]:
    """The cells near the prediction go first. They raise the floor, so that few others need any arithmetic."""
    rows, columns = heatmap.shape
    guided = not np.isnan(expected[0])
    best, best_y, best_x = -1.0, 0, 0
    floor = -np.inf  # What a cell must exceed to have a chance, in the heatmap's own terms.
    for everywhere in range(0 if guided else 1, 2):
        for y in range(rows):
            for x in range(columns if everywhere or abs(y - expected[1]) < _NEAR else 0):
                if heatmap[y, x] > floor and (everywhere or abs(x - expected[0]) < _NEAR):
                    value = _likelihood(heatmap[y, x], logits)
                    if guided:
                        value *= _share(x, y, value > _PLAIN, expected, sd, rivals)
                    if value > best:
                        best, best_y, best_x = value, y, x
                        floor = np.log(value / (1 - value)) if logits else value
    return best_y, best_x


@compiled
def guided_peaks(heatmaps: Array, offsets: Array, expected: Array, sd: Array, rivals: Array, logits: bool) -> Array:
    """heatmaps (rows, columns, K) of likelihoods, or their `logits`, → (K, 3): x and y in cells, and the likelihood
    there.

    `expected` (K, 2) and `sd` (K,) are in cells; a NaN means no prediction. `rivals` (N, K, 2) are where other
    people's like joints are expected, and a peak goes to whoever is expected nearest. `offsets` is
    (rows, columns, 2K), a (y, x) pair from each cell to the joint, or empty where the network has none.
    """
    rows, columns, count = heatmaps.shape
    out = np.zeros((count, 3))
    for k in range(count):
        row, column = _best_cell(heatmaps[:, :, k], expected[k], sd[k], rivals[:, k], logits)
        for _ in range(4):  # Climbs to the heatmap's own peak, from which the prediction may have drawn us.
            from_row, from_column = row, column
            for y in range(max(from_row - 1, 0), min(from_row + 2, rows)):
                for x in range(max(from_column - 1, 0), min(from_column + 2, columns)):
                    if heatmaps[y, x, k] > heatmaps[row, column, k]:
                        row, column = y, x
        peak, total = _likelihood(heatmaps[row, column, k], logits), 0.0
        for y in range(max(row - 3, 0), min(row + 4, rows)):
            for x in range(max(column - 3, 0), min(column + 4, columns)):
                weight = _likelihood(heatmaps[y, x, k], logits) - _PEAK_FLOOR * peak
                if weight > 0:
                    out[k, 0] += weight * (x + (offsets[y, x, 2 * k + 1] if offsets.size else 0.0))
                    out[k, 1] += weight * (y + (offsets[y, x, 2 * k] if offsets.size else 0.0))
                    total += weight
        if total > 0:
            out[k, 0], out[k, 1], out[k, 2] = out[k, 0] / total, out[k, 1] / total, min(peak, 1.0)
    return out


def sigmoid(logits: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-np.maximum(logits, -30))))
