"""A few colours that tell one person from another: of the trunk, the sleeves, the thighs and the shins."""

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.evidence.colour.colours import hsv_cone, light_invariant

_REGIONS = (("shoulder", "hip"), ("shoulder", "elbow"), ("hip", "knee"), ("knee", "ankle"))
_WEIGHTS = np.array([2.0, 1.0, 2.0, 1.0])
_SHARES = np.linspace(0.2, 0.75, 8)[:, None]
_MIN_CONFIDENCE = 0.3  # Of both ends of a limb, for the pixels between them to be on it.
_MIN_SHARED_WEIGHT = 2.0  # The trunk or the thighs alone will do.
UNKNOWN = np.full((len(_REGIONS), 3), np.nan)


def signatures(image: Array, keypoints: Array, names: tuple[str, ...]) -> Array:
    """(people, regions, 3), with NaN for a region that is not seen."""
    out = np.full((len(keypoints), len(_REGIONS), 3), np.nan)
    typical = float(np.median(image[::16, ::16].max(2))) / 255
    for row, person in enumerate(keypoints):
        for region, ends in enumerate(_REGIONS):
            lines = np.array([[person[names.index(f"{side}_{end}")] for end in ends] for side in ("left", "right")])
            lines = lines[lines[..., 2].min(1) > _MIN_CONFIDENCE, :, :2]
            if len(lines):
                lines = lines if region else 0.5 * lines + 0.5 * lines.mean(0)  # Away from the trunk's edges.
                pixels = (lines[:, :1] * (1 - _SHARES) + lines[:, 1:] * _SHARES).reshape(-1, 2)
                x, y = np.round(pixels).clip(0, np.array(image.shape[1::-1]) - 1).astype(int).T
                out[row, region] = np.median(light_invariant(hsv_cone(image[y, x]), typical), axis=0)
    return out


def difference(one: Array, other: Array) -> Array:
    """Between signatures (..., regions, 3), over the regions that both have. NaN if those are too few."""
    gaps = np.sqrt(((one - other) ** 2).sum(-1))
    weights = np.isfinite(gaps) * _WEIGHTS
    total = weights.sum(-1)
    return np.where(total >= _MIN_SHARED_WEIGHT, (np.nan_to_num(gaps) * weights).sum(-1) / np.maximum(total, 1), np.nan)


def blended(known: Array, seen: Array, share: float) -> Array:
    """`known` moved by `share` toward the mean of the signatures `seen`."""
    counts = np.isfinite(seen).sum(0)
    new = np.where(counts > 0, np.nansum(seen, axis=0) / np.maximum(counts, 1), np.nan)
    return np.where(np.isnan(known), new, known + share * np.nan_to_num(new - known))
