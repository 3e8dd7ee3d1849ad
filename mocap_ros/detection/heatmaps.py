"""From a joint's heatmap to its position, guided by where the pose predicts it (Elhayek et al. 2015, section 5.2).

The paper draws samples from a Gaussian around the prediction and averages them, weighted by the heatmap. The product
of the two is computed here on every cell, which is exact and needs no random numbers. It picks the mode only: the
position within that mode comes from the heatmap alone, so that the prediction cannot pull its own measurement, and
two wrists side by side are never averaged.
"""

import numpy as np

from mocap_ros.arrays import Array, compiled


@compiled
def guided_peaks(heatmaps: Array, offsets: Array, expected: Array, sd: Array) -> Array:
    """heatmaps (rows, columns, K) of likelihoods → (K, 3): x and y in cells, and the likelihood there.

    `expected` (K, 2) and `sd` (K,) are in cells; a NaN means no prediction. `offsets` is (rows, columns, 2K), a
    (y, x) pair from each cell to the joint, or empty where the network has none.
    """
    rows, columns, count = heatmaps.shape
    out = np.zeros((count, 3))
    for k in range(count):
        best, row, column = -1.0, 0, 0
        guided = np.isfinite(expected[k, 0])
        for y in range(rows):
            for x in range(columns):
                value = heatmaps[y, x, k]
                if value > best:
                    if guided:
                        value *= np.exp(-((x - expected[k, 0]) ** 2 + (y - expected[k, 1]) ** 2) / (2 * sd[k] ** 2))
                    if value > best:
                        best, row, column = value, y, x
        for _ in range(4):  # Up the slope that the prediction drew us down.
            from_row, from_column = row, column
            for y in range(max(from_row - 1, 0), min(from_row + 2, rows)):
                for x in range(max(from_column - 1, 0), min(from_column + 2, columns)):
                    if heatmaps[y, x, k] > heatmaps[row, column, k]:
                        row, column = y, x
        peak, total = heatmaps[row, column, k], 0.0
        for y in range(max(row - 3, 0), min(row + 4, rows)):
            for x in range(max(column - 3, 0), min(column + 4, columns)):
                weight = heatmaps[y, x, k] - 0.4 * peak
                if weight > 0:
                    out[k, 0] += weight * (x + (offsets[y, x, 2 * k + 1] if offsets.size else 0.0))
                    out[k, 1] += weight * (y + (offsets[y, x, 2 * k] if offsets.size else 0.0))
                    total += weight
        if total > 0:
            out[k, 0], out[k, 1], out[k, 2] = out[k, 0] / total, out[k, 1] / total, min(peak, 1.0)
    return out


def sigmoid(logits: Array) -> Array:
    return 1 / (1 + np.exp(-np.maximum(logits, -30)))
