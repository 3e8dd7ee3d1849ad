"""Segments a window into one person's materials, whatever the light (Robertini et al. 2018, section 3.2)."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from mocap_ros.arrays import Array, compiled
from mocap_ros.evidence.materials.potts import alpha_expansion

MOST_MATERIALS = 5
_DISTINCT = 0.2  # Between two materials' features.
_LEAST_SD = 0.035
_SMOOTHNESS = 1.0
_POSE_FLOOR = 1.0
_FAILURE = 0.08  # The paper's θ: a median that moves further in one frame means that the segmentation has failed.
_ASTRAY = 0.6  # Of the body. A shadow or a cast can make one material look like its surroundings, but seldom most.
_SHADE_SD = 0.3  # Times a material's saturation. The more colour it has, the less its brightness need count.
_FEWEST_BLOBS = 4
_FAMILIAR = 0.12  # From a material's median.
FULL_WEIGHT = 0.8
_WEIGHT_RECOVERY = 0.1  # a frame, after a failure has halved it.
_LIKELY_SHARE, _MIN_CHANCE = 0.6, 0.05  # A material is expected where its chance is this near its best, and above this.
_SURELY_BACKGROUND = 0.9
_TRUST_IN_COLOUR = 0.7  # Against the prediction, once the person is taken to have moved.
_MIN_PIXELS_TO_JUDGE, _MIN_PIXELS_TO_FIT = 30, 5
_COST_FEATURE_GAIN = 0.1  # Brings log costs to the range of the colour features.
_MIN_COST, _MAX_COST = 2, 30
_BLOB_RADIUS = 1.3  # deviations
_TRIMMED_SCATTER_GAIN = 1.5  # Makes up for the farthest fifth that is left out.


class Segmenter:
    """One person's materials as one camera sees them. Label 0 is the background."""

    def __init__(self, blob_features: Array) -> None:
        tree = linkage(blob_features, "average")
        by_distance, by_count = fcluster(tree, _DISTINCT, "distance"), fcluster(tree, MOST_MATERIALS, "maxclust")
        self.of_blobs = by_distance if by_distance.max() <= MOST_MATERIALS else by_count
        # A material of very few blobs is mostly their background, to which it would hold them.
        sizes = np.bincount(self.of_blobs)
        kept = np.flatnonzero(sizes >= min(_FEWEST_BLOBS, sizes.max()))
        centres = np.array([np.median(blob_features[self.of_blobs == label], axis=0) for label in kept])
        nearest = ((blob_features[:, None] - centres) ** 2).sum(2).argmin(1)
        self.of_blobs = 1 + np.where(np.isin(self.of_blobs, kept), np.searchsorted(kept, self.of_blobs), nearest)
        self.count = len(kept)
        self.weight = FULL_WEIGHT
        self._medians = np.array(
            [np.median(blob_features[self.of_blobs == label], axis=0) for label in range(1, self.count + 1)]
        )

    def segment(self, features: Array, cone: Array, places: Array, depths: Array, sds: Array, near: Array) -> Array:
        """`places` (samples, blobs, 2) and `depths` are sampled predictions. Pixels outside `near` are background."""
        chances = pose_probabilities(places, np.argsort(-depths), sds, self.of_blobs, self.count, features.shape[0])[
            near
        ]
        rows, costs, moved = features[near].astype(float), np.empty((len(chances), self.count + 1)), 0.0
        expected = chances[:, 1:] > np.maximum(_LIKELY_SHARE * chances[:, 1:].max(0), _MIN_CHANCE)
        familiar = ((rows[:, None] - self._medians) ** 2).sum(2) < _FAMILIAR**2
        # Where a material is not as expected, the light has changed; unless it is nearby in its old colour.
        areas, found = chances[:, 1:].sum(0), familiar.sum(0)
        astray = ((expected & familiar).sum(0) < 0.5 * expected.sum(0)) & (found > 0.5 * areas) & (found < 2 * areas)
        if self.weight == FULL_WEIGHT and areas[astray].sum() > _ASTRAY * areas.sum():
            expected = np.where(astray, familiar, expected)
            chances = (1 - _TRUST_IN_COLOUR) * chances + _TRUST_IN_COLOUR * np.column_stack(
                [~familiar.any(1), familiar]
            )
        for label in range(1, self.count + 1):
            own = rows[expected[:, label - 1]]
            median, precision = robust_model(own, self._medians[label - 1], _SHADE_SD)
            if len(own) > _MIN_PIXELS_TO_JUDGE:
                moved = max(moved, float(np.linalg.norm(median - self._medians[label - 1])))
            self._medians[label - 1], costs[:, label] = median, _mahalanobis(rows, median, precision)
        # The background has many colours. What they share is being unlike each material, so those costs are features.
        lifted = np.column_stack([rows, _COST_FEATURE_GAIN * np.log1p(costs[:, 1:])])
        background = lifted[chances[:, 0] > _SURELY_BACKGROUND][::2]
        costs[:, 0] = _mahalanobis(lifted, *robust_model(background, lifted.mean(0))) * 3 / lifted.shape[1]
        self.weight = self.weight / 2 if moved > _FAILURE else min(FULL_WEIGHT, self.weight + _WEIGHT_RECOVERY)

        index = np.full(near.shape, -1)
        index[near] = np.arange(len(rows))
        pairs = np.vstack(
            [
                np.column_stack([a.ravel(), b.ravel()])
                for a, b in ((index[:, :-1], index[:, 1:]), (index[:-1], index[1:]))
            ]
        )
        pairs, colours = pairs[pairs.min(1) >= 0], cone[near]
        contrasts = ((colours[pairs[:, 0]] - colours[pairs[:, 1]]) ** 2).sum(1)
        weights = _SMOOTHNESS * np.exp(-contrasts / (2 * contrasts.mean() + 1e-6))
        # The constants keep either factor from silencing the other.
        data = (_MIN_COST + np.minimum(costs, _MAX_COST)) * (1 + _POSE_FLOOR - chances) / (1 + _POSE_FLOOR)
        labels = np.zeros(near.shape, np.uint8)
        labels[near] = alpha_expansion(data, pairs, weights.astype(float), 2)
        return labels


@compiled
def pose_probabilities(places: Array, order: Array, sds: Array, labels: Array, count: int, side: int) -> Array:
    """(side, side, count + 1): the share of the sampled poses that put each label on each pixel."""
    shares, canvas = np.zeros((side, side, count + 1)), np.empty((side, side), np.uint8)
    for sample in places:
        canvas[:] = 0
        for blob in order:
            x, y, radius = sample[blob, 0], sample[blob, 1], _BLOB_RADIUS * sds[blob]
            for row in range(max(int(y - radius + 1), 0), min(int(y + radius + 1), side)):
                half = np.sqrt(max(radius**2 - (row - y) ** 2, 0.0))
                canvas[row, max(int(x - half + 1), 0) : max(min(int(x + half + 1), side), 0)] = labels[blob]
        for row in range(side):
            for column in range(side):
                shares[row, column, canvas[row, column]] += 1.0 / len(places)
    return shares


def robust_model(rows: Array, start: Array, shade: float = 0.0) -> tuple[Array, Array]:
    """The geometric median, by Weiszfeld's iteration, and the inverse of the nearer four fifths' scatter about it."""
    median, scatter = start, _LEAST_SD**2 * np.eye(len(start))
    if len(rows) < _MIN_PIXELS_TO_FIT:
        return median, np.linalg.inv(4 * scatter)
    median = np.median(rows, axis=0)
    for _ in range(6):
        pulls = 1 / np.sqrt(((rows - median) ** 2).sum(1) + 1e-6)
        median = pulls @ rows / pulls.sum()
    offsets = (rows - median)[np.argsort(-pulls)[: len(rows) * 4 // 5]]
    scatter[2, 2] += (shade * np.hypot(*median[:2])) ** 2
    return median, np.linalg.inv(scatter + _TRIMMED_SCATTER_GAIN * offsets.T @ offsets / len(offsets))


def _mahalanobis(rows: Array, median: Array, precision: Array) -> Array:
    offsets = rows - median
    return np.asarray(((offsets @ precision) * offsets).sum(1))
