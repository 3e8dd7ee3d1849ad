"""Carries a crop's keypoints to a later image by optical flow, at a tenth of a network's cost."""

import cv2
import numpy as np

from mocap_ros.arrays import Array

_PATCH, _LEVELS = (15, 15), 1  # px of a crop; and levels of the pyramid above it.
_STEPS = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.05)
_SAME_PATCH = 12.0  # Levels of 255, as the mean difference.
_SURPRISE = 0.03  # Of the crop's long side, between a keypoint's flow and its predicted move.
_SURE = 0.3  # The confidence from which a keypoint must be followed.


def followed(before: Array, after: Array, keypoints: Array, moves: Array, spare: int) -> Array | None:
    """`keypoints` (N, 3) of the grey window `before`, in the one `after`, given their predicted `moves`.

    Those that are lost get no confidence. None if more than `spare` sure ones are.
    """
    start = keypoints[:, None, :2].astype(np.float32)
    guess = (start + moves[:, None]).astype(np.float32)
    end, found, errors = cv2.calcOpticalFlowPyrLK(
        before, after, start, guess.copy(), None, None, _PATCH, _LEVELS, _STEPS, cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    near = np.abs(end - guess).max((1, 2)) < _SURPRISE * max(after.shape)
    kept = (found[:, 0] > 0) & (errors[:, 0] < _SAME_PATCH) & near
    if np.count_nonzero(~kept & (keypoints[:, 2] > _SURE)) > spare:
        return None
    return np.column_stack([np.where(kept[:, None], end[:, 0], guess[:, 0]), keypoints[:, 2] * kept])
