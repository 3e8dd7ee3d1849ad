"""Rough poses of everybody in a window, by MoveNet MultiPose."""

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.evidence.keypoints.heatmaps import sigmoid
from mocap_ros.evidence.keypoints.top_down import MOVENET_STRIDE
from mocap_ros.geometry.crops import Crop
from mocap_ros.networks.runtime import Network

_MIN_CENTRE_SCORE = 0.2  # Low, since a crop then checks each find.


def find_people(network: Network, image: Array, window: Crop) -> list[Array]:
    """Rough COCO keypoints (17, 3) of each person in the window, in image pixels, the most confident first."""
    centres, heatmaps, regression = (output[0] for output in network(window.cut(image)[None]))
    scores = sigmoid(centres[..., 0])
    peaks = scores == cv2.dilate(scores, np.ones((5, 5), np.uint8))
    rows, columns = np.nonzero((scores >= _MIN_CENTRE_SCORE) & peaks)
    people = []
    for index in np.argsort(-scores[rows, columns], kind="stable"):
        row, column = rows[index], columns[index]
        cells = regression[row, column].reshape(-1, 2)[:, ::-1] + (column, row)
        x, y = np.clip(cells.astype(int), 0, np.array(scores.shape[::-1]) - 1).T
        confidence = sigmoid(heatmaps[y, x, np.arange(len(cells))])
        people.append(np.column_stack([window.to_image(MOVENET_STRIDE * cells - 0.5), confidence]))
    return people
