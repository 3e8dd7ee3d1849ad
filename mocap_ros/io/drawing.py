"""Pictures of skeletons: over a camera's image, and in 3D."""

import colorsys
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.skeleton import Skeleton, TrackState
from mocap_ros.evidence.depth.parts import PART_COLOURS
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.camera import Camera, guessed_camera
from mocap_ros.geometry.rig import estimate_up
from mocap_ros.geometry.rotations import between, looking_at

BACKGROUND = (24, 26, 32)
_MIN_CONFIDENCE = 0.15  # Of a keypoint that is drawn.
_MAX_PIXEL = 1e4  # OpenCV is slow, or fails, on points further out.
_PAN_RATE = 0.04  # The share of the way to the people that the 3D view moves in a frame.


def id_colour(number: int) -> tuple[float, float, float]:
    """RGB from 0 to 1. Successive ids are far apart in hue."""
    return colorsys.hsv_to_rgb((0.5 + 0.382 * number) % 1, 0.75, 1.0)


def frustum_lines(camera: Camera, depth: float = 0.25) -> Array:
    """(8, 2, 3): the edges of a small pyramid in the world."""
    corners = (np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) - 0.5) * camera.size / camera.focal
    rays = np.column_stack([corners, np.ones(4)])
    tips = camera.position + depth * rays / np.linalg.norm(rays[0]) @ camera.world_from_camera[:3, :3].T
    return np.array([(camera.position, tip) for tip in tips] + list(zip(tips, np.roll(tips, 1, axis=0))))


def draw_view(
    image: Array | None, camera: Camera, skeletons: Sequence[Skeleton], seen: ViewObservation | None, height: int
) -> Array:
    """The RGB or depth image at `height` pixels, with the skeletons, and what was `seen` as dots."""
    if image is not None and image.ndim == 2:
        image = cv2.cvtColor(np.where(image > 0, 230 - 32 * image.clip(0, 6), 0).astype(np.uint8), cv2.COLOR_GRAY2RGB)
    scale = height / camera.size[1]
    size = (round(camera.size[0] * scale), height)
    canvas = (
        np.full((height, size[0], 3), BACKGROUND, np.uint8)
        if image is None
        else cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    )
    for cloud in seen.clouds if seen else ():
        for pixel, colour in zip(
            np.nan_to_num(camera.project(cloud.points) * scale).astype(int).tolist(), PART_COLOURS[cloud.parts].tolist()
        ):
            cv2.circle(canvas, pixel, max(height // 300, 1), colour, -1)
    _draw_skeletons(canvas, camera, scale, skeletons)
    for x, y, confidence in seen.keypoints.reshape(-1, 3) if seen else ():
        if confidence > _MIN_CONFIDENCE and abs(x) + abs(y) < _MAX_PIXEL:
            cv2.circle(canvas, (round(x * scale), round(y * scale)), 2, (255, 255, 255), -1, cv2.LINE_AA)
    _label(canvas, camera.name, (8, 20), (255, 255, 255))
    return canvas


class SceneView:
    """A 3D view from above and to one side of the cameras. It drifts to keep the people in the picture."""

    def __init__(self, cameras: Sequence[Camera], size: tuple[int, int]) -> None:
        self._up, self._lens = estimate_up(cameras), guessed_camera("3D", *size, focal=1.1 * min(size))
        self._axes = between(np.array([0.0, 0.0, 1.0]), self._up)
        self._target = cameras[0].position + 3 * cameras[0].world_from_camera[:3, 2]
        back = -self._axes.T @ cameras[0].world_from_camera[:3, 2]
        bearing = np.arctan2(back[1], back[0]) + 0.25
        self._direction = self._axes @ np.array([np.cos(bearing), np.sin(bearing), 0.4])
        self._reach, self._floor, self._frames = 4.0, float(self._target @ self._up) - 1.0, 0

    def draw(self, skeletons: Sequence[Skeleton], cameras: Sequence[Camera], caption: str) -> Array:
        if skeletons:
            self._follow(np.vstack([skeleton.positions for skeleton in skeletons]))
        eye = replace(
            self._lens,
            world_from_camera=looking_at(self._target + self._reach * self._direction, self._target, self._up),
        )
        canvas = np.full((*eye.size[::-1], 3), BACKGROUND, np.uint8)
        x, y, _ = np.round(self._axes.T @ self._target)
        cells = [(a, b) for a in np.arange(-3, 3.1, 0.5) for b in np.arange(-3, 3, 0.5)]
        lines = [[(x + a, y + b), (x + a, y + b + 0.5)] for a, b in cells] + [
            [(x + b, y + a), (x + b + 0.5, y + a)] for a, b in cells
        ]
        grid = np.array(lines) @ self._axes[:, :2].T + self._floor * self._up
        _draw_lines(canvas, eye.project(grid), (62, 66, 78), 1)
        for camera in cameras:
            _draw_lines(canvas, eye.project(frustum_lines(camera)), (170, 170, 170), 1)
        _draw_skeletons(canvas, eye, 1.0, skeletons)
        _label(canvas, caption, (8, 20), (255, 255, 255))
        return canvas

    def _follow(self, points: Array) -> None:
        self._frames += 1
        share, middle = max(1 / self._frames, _PAN_RATE), (points.min(0) + points.max(0)) / 2
        self._target = self._target + share * (middle - self._target)
        self._reach += share * (3.6 * float(np.linalg.norm(points - middle, axis=1).max()) - self._reach)
        self._floor += share * (float((points @ self._up).min()) - self._floor)


def _draw_skeletons(canvas: Array, camera: Camera, scale: float, skeletons: Sequence[Skeleton]) -> None:
    for skeleton in skeletons:
        pixels = camera.project(skeleton.positions) * scale
        colour = 255 * np.array(id_colour(skeleton.id)) * (0.5 if skeleton.state == TrackState.COASTING else 1.0)
        bones = np.stack([pixels[skeleton.parents], pixels], axis=1)[1:]
        left = np.array([name.startswith("left_") for name in skeleton.joint_names[1:]])
        _draw_lines(canvas, bones[~left], colour.tolist(), 2)
        _draw_lines(canvas, bones[left], (0.45 * colour + 140).tolist(), 2)
        if (np.abs(pixels) < _MAX_PIXEL).all():
            x, y = pixels[pixels[:, 1].argmin()]
            _label(canvas, str(skeleton.id), (round(x) - 5, round(y) - 8), colour.tolist())


def _draw_lines(canvas: Array, lines: Array, colour: Sequence[float], thickness: int) -> None:
    drawable = lines[(np.abs(lines) < _MAX_PIXEL).all((1, 2))]
    cv2.polylines(canvas, list(np.round(drawable * 16).astype(np.int32)), False, colour, thickness, cv2.LINE_AA, 4)


def _label(canvas: Array, text: str, at: tuple[int, int], colour: Sequence[float]) -> None:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    cv2.putText(canvas, plain, (at[0] + 1, at[1] + 1), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 0, 0), 1, cv2.LINE_AA)
    cv2.putText(canvas, plain, at, cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)
