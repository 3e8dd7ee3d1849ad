"""One person as one camera sees them, in a window of fixed metric size around their chest."""

from dataclasses import dataclass

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.depth import window as windows
from mocap_ros.geometry.camera import Camera
from mocap_ros.recovery.carving import VOXEL, Volume

SIDE = windows.SIDE // 2
PIXEL = windows.SPAN / SIDE  # m
CHEST_BELOW_CROWN, CUT_BELOW_CROWN = 0.52, 0.8  # m
UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Sight:
    """All images are the window's. `fine` is the mask at twice the resolution, and the other images have SIDE pixels.

    `counted` marks the pixels that are above the hips and in the real image. `edges` is each pixel's distance to the
    foreground's outline, and `colours` are divided by the foreground's mean luminance.
    """

    window: windows.Window
    projection: Array
    origin: Array
    fine: Array
    in_image: Array
    mask: Array
    counted: Array
    edges: Array
    colours: Array


def sight_of(volume: Volume, camera: Camera, foreground: Array) -> Sight:
    window = windows.window_around(volume.crown - CHEST_BELOW_CROWN * UP, camera.position, UP)
    pixels = np.nan_to_num(window.pixels_in(camera), nan=-9).astype(np.float32)
    image, lens = cv2.remap(foreground, pixels, None, cv2.INTER_NEAREST), window.camera

    own = np.zeros(image.shape[:2], np.uint8)  # The reprojected volume leaves out other people and clutter.
    x, y = lens.project(volume.voxels).round().clip(0, windows.SIDE - 1).astype(int).T
    own[y, x] = 1
    reach = 2 * round(2.5 * VOXEL / (PIXEL / 2)) + 1
    covered = cv2.remap((foreground[..., 0] > 0).astype(np.float32), pixels, None, cv2.INTER_LINEAR) > 0.5
    fine = (covered * cv2.dilate(own, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (reach, reach)))).astype(np.uint8)

    mask, in_image = fine[::2, ::2].copy(), camera.contains(pixels)
    counted = in_image[::2, ::2] & (np.arange(SIDE) < lens.project(volume.crown - CUT_BELOW_CROWN * UP)[1] / 2)[:, None]
    outline = (mask > cv2.erode(mask, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))).astype(np.uint8)
    colours = image[::2, ::2] / max(float(image[fine > 0].mean()) if fine.any() else 1.0, 1.0)
    projection = np.diag([0.5, 0.5, 1.0]) @ lens.matrix @ lens.world_from_camera[:3, :3].T
    return Sight(
        window,
        projection,
        camera.position.copy(),
        fine,
        in_image,
        mask,
        counted,
        cv2.distanceTransform(1 - outline, cv2.DIST_L2, 3),
        colours,
    )
