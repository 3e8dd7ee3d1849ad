"""A window of fixed metric size around a point, as a virtual camera aimed at it would see it.

So a person has the same size and shape in the window at any distance, anywhere in the image and through any lens.
"""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.rotations import looking_at

SIDE = 128  # px
SPAN = 2.24  # m, at the centre's distance
STRIDE = 2  # Window pixels to one of the classifier's cells.

_GRID = (np.stack(np.meshgrid(np.arange(SIDE), np.arange(SIDE)), axis=-1) - (SIDE - 1) / 2) * SPAN / SIDE
_COARSE = 17  # Points a side that are projected exactly.
_ALONG_UP = 0.999  # A cosine, past which "up" no longer gives the window a top.
_MIN_DISTANCE = 0.6  # m. A nearer window would span most of a half-sphere.


@dataclass(frozen=True, eq=False)
class Window:
    """`world_from_window` is the virtual camera's pose, and `distance` is from there to the centre."""

    world_from_window: Array
    distance: float

    @property
    def camera(self) -> Camera:
        focal, middle = SIDE * self.distance / SPAN, (SIDE - 1) / 2
        return Camera(
            "window",
            (SIDE, SIDE),
            np.array([[focal, 0, middle], [0, focal, middle], [0, 0, 1]]),
            world_from_camera=self.world_from_window,
        )

    def pixels_in(self, camera: Camera) -> Array:
        """(SIDE, SIDE, 2): where each pixel lies in a camera at the same place. Projected coarsely, and
        interpolated."""
        steps = np.linspace(_GRID[0, 0, 0], _GRID[0, -1, 0], _COARSE)
        plane = np.stack([*np.meshgrid(steps, steps), np.full((_COARSE, _COARSE), self.distance)], axis=-1)
        coarse = camera.project(plane @ self.world_from_window[:3, :3].T + camera.position)
        return _interpolate(coarse)

    def corners_in(self, camera: Camera) -> Array:
        """(4, 2) pixels of a camera at the same place. The image's own corners stand in for those behind its lens."""
        signs = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        plane = np.column_stack([signs * SPAN / 2, np.full(4, self.distance)])
        pixels = camera.project(plane @ self.world_from_window[:3, :3].T + camera.position)
        return np.where(np.isfinite(pixels), pixels, (signs + 1) / 2 * camera.size)

    def resample(self, depth: Array, camera: Camera) -> Array:
        """A camera's depth image as this window's: metres along its own axis, and 0 where unknown."""
        axis = self.world_from_window[:3, :3].T @ camera.world_from_camera[:3, 2]
        return _resample(depth, self.pixels_in(camera), _GRID / self.distance, axis)

    def cell_points(self, depth: Array) -> Array:
        """The point at each of the classifier's cells, in the window's frame."""
        z = depth[::STRIDE, ::STRIDE, None]
        return np.concatenate([_GRID[::STRIDE, ::STRIDE] * (z / self.distance), z], axis=-1)


def window_around(centre: Array, viewpoint: Array, up: Array) -> Window:
    distance = float(np.linalg.norm(centre - viewpoint))
    direction = (centre - viewpoint) / max(distance, 1e-6)
    top = up if abs(direction @ up) < _ALONG_UP else np.roll(up, 1)
    return Window(looking_at(viewpoint, centre, top), max(distance, _MIN_DISTANCE))


@compiled
def _interpolate(coarse: Array) -> Array:
    out = np.empty((SIDE, SIDE, 2))
    step = (_COARSE - 1) / (SIDE - 1) * (1 - 1e-9)
    for row in range(SIDE):
        i = int(row * step)
        a = row * step - i
        for column in range(SIDE):
            j = int(column * step)
            b = column * step - j
            for k in range(2):
                top, bottom = (
                    (1 - b) * coarse[i, j, k] + b * coarse[i, j + 1, k],
                    (1 - b) * coarse[i + 1, j, k] + b * coarse[i + 1, j + 1, k],
                )
                out[row, column, k] = (1 - a) * top + a * bottom
    return out


@compiled
def _resample(depth: Array, pixels: Array, rays: Array, axis: Array) -> Array:
    out = np.zeros((SIDE, SIDE), np.float32)
    for row in range(SIDE):
        for column in range(SIDE):
            x, y = pixels[row, column, 0] + 0.5, pixels[row, column, 1] + 0.5
            if 0 <= x < depth.shape[1] and 0 <= y < depth.shape[0]:
                slant = rays[row, column, 0] * axis[0] + rays[row, column, 1] * axis[1] + axis[2]
                out[row, column] = depth[int(y), int(x)] / slant
    return out
