"""A silhouette as evidence: the body's blobs stay inside it, and each point of its outline lies on some blob."""

from dataclasses import dataclass

import cv2
import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.body.blobs import blobs_of
from mocap_ros.body.model import BodyModel
from mocap_ros.estimation.solver import Linearisation
from mocap_ros.estimation.terms.planes import share_between_joints, to_plane
from mocap_ros.evidence.silhouettes.person_view import PersonView, outline_of
from mocap_ros.geometry.metric_window import SIDE, SPAN

_PIXEL = SPAN / SIDE
_SD = 0.025  # m
_RADIUS = 1.35  # A blob's deviations.


@dataclass(frozen=True, eq=False)
class SilhouetteTerm:
    """`field` is the signed distance to the silhouette, and `outline` holds points on it. Both are in metres."""

    model: BodyModel
    origin: Array
    axes: Array
    distance: float
    field: Array
    outline: Array

    def add(self, to: Linearisation, widen: float) -> float:
        blobs = blobs_of(self.model)
        places, slopes = to_plane(blobs.centres(to.posed.points), self.origin, self.axes, self.distance)
        energy, pulls, curvatures = _fit(places, _RADIUS * blobs.sds, self.field, self.outline, (2.0 * widen) ** 2)
        share_between_joints(
            slopes, pulls, curvatures, blobs.joints, blobs.shares, to.point_gradients, to.point_hessians
        )
        return energy


def silhouette_term(model: BodyModel, view: PersonView, seat: Array | None = None) -> SilhouetteTerm:
    """Below the point `seat`, the outline may be a chair's, and the body need not reach it."""
    unknown = ~view.in_image
    unknown[[0, -1]], unknown[:, [0, -1]] = True, True
    inside = (view.fine | unknown).astype(np.uint8)
    field = (
        cv2.distanceTransform(1 - inside, cv2.DIST_L2, 5)
        - cv2.distanceTransform(inside, cv2.DIST_L2, 5)
        + (inside - 0.5)
    )
    lowest = SIDE if seat is None else max(int(view.window.camera.project(seat)[1]), 0)
    ys, xs = np.nonzero((outline_of(inside) & ~unknown)[:lowest])
    outline = (np.column_stack([xs, ys])[::2] - (SIDE - 1) / 2) * _PIXEL
    axes = view.window.world_from_window[:3, :3].T.copy()
    return SilhouetteTerm(
        model, view.origin, axes, view.window.distance, cv2.GaussianBlur(field, (5, 5), 1.0) * _PIXEL, outline
    )


@compiled
def _add(residual: float, x: float, y: float, kernel: float, weight: float, pull: Array, curvature: Array) -> float:
    """Cauchy's kernel on a residual whose gradient by the blob's place is (x, y)."""
    ratio = 1.0 + (residual / _SD) ** 2 / kernel
    precision = weight / (_SD**2 * ratio)
    pull[0], pull[1] = pull[0] + precision * residual * x, pull[1] + precision * residual * y
    curvature[0, 0], curvature[1, 1] = curvature[0, 0] + precision * x * x, curvature[1, 1] + precision * y * y
    curvature[0, 1] = curvature[1, 0] = curvature[0, 1] + precision * x * y
    return float(weight * kernel / 2 * np.log(ratio))


@compiled
def _fit(places: Array, radii: Array, field: Array, outline: Array, kernel: float) -> tuple[float, Array, Array]:
    energy, pulls, curvatures = 0.0, np.zeros((len(places), 2)), np.zeros((len(places), 2, 2))
    for blob in range(len(places)):
        x, y = places[blob, 0] / _PIXEL + (SIDE - 1) / 2, places[blob, 1] / _PIXEL + (SIDE - 1) / 2
        if 0 <= x < SIDE - 1 and 0 <= y < SIDE - 1:
            i, j = int(y), int(x)
            a, b = y - i, x - j
            top, bottom = (
                (1 - b) * field[i, j] + b * field[i, j + 1],
                (1 - b) * field[i + 1, j] + b * field[i + 1, j + 1],
            )
            across = (1 - a) * (field[i, j + 1] - field[i, j]) + a * (field[i + 1, j + 1] - field[i + 1, j])
            excess = (1 - a) * top + a * bottom + 0.6 * radii[blob]
            if excess > 0.0:
                energy += _add(
                    excess, across / _PIXEL, (bottom - top) / _PIXEL, kernel, 1.0, pulls[blob], curvatures[blob]
                )
    for point in outline:
        nearest, gap, length = 0, np.inf, 1.0
        for blob in range(len(places)):
            apart = np.sqrt((places[blob, 0] - point[0]) ** 2 + (places[blob, 1] - point[1]) ** 2) + 1e-9
            if apart - radii[blob] < gap:
                nearest, gap, length = blob, apart - radii[blob], apart
        x, y = (places[nearest, 0] - point[0]) / length, (places[nearest, 1] - point[1]) / length
        energy += _add(gap, x, y, kernel, 0.5, pulls[nearest], curvatures[nearest])
    return energy, pulls, curvatures
