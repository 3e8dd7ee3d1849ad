from dataclasses import replace

import cv2
import numpy as np
import pytest

from mocap_ros.errors import MocapError
from mocap_ros.geometry.camera import Camera

K = np.array([[600.0, 0, 630], [0, 610, 470], [0, 0, 1]])
LENSES = {
    "pinhole": ([], False),
    "radial-tangential": ([-0.25, 0.08, 0.002, -0.003, -0.005], False),
    "rational": ([0.5, -0.1, 0.001, 0.002, 0.01, 0.8, -0.05, 0.02], False),
    "fisheye": ([-0.02, 0.03, -0.01, 0.001], True),
}


@pytest.mark.parametrize(("distortion", "fisheye"), LENSES.values(), ids=LENSES)
def test_projection_is_opencvs_and_rays_undo_it(distortion, fisheye):
    camera = Camera("a", (1280, 960), K, distortion, np.eye(4), fisheye)
    points = np.random.default_rng(0).uniform((-1.5, -1.2, 2), (1.5, 1.2, 4), (200, 3))
    project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
    expected = project(points[:, None], np.zeros(3), np.zeros(3), K, np.array(distortion or [0.0] * 4))[0].reshape(
        -1, 2
    )
    np.testing.assert_allclose(camera.project(points), expected, atol=1e-6)
    np.testing.assert_allclose(camera.rays(expected), points / np.linalg.norm(points, axis=1, keepdims=True), atol=1e-7)


def test_a_fisheye_sees_past_its_own_plane():
    camera = Camera("a", (1280, 960), K * [[0.4, 1, 1], [1, 0.4, 1], [1, 1, 1]], np.zeros(4), np.eye(4), True)
    ray = np.array([np.sin(1.7), 0, np.cos(1.7)])
    np.testing.assert_allclose(camera.rays(camera.project(ray)), ray, atol=1e-7)


def test_points_behind_or_past_the_lens_fold_do_not_land_in_the_image():
    camera = Camera("a", (1280, 960), K, [-0.3, 0, 0, 0], np.eye(4))
    assert np.isnan(camera.project(np.array([[0, 0, -1.0], [1.8, 0, 1]]))).all()


def test_scaled_and_cropped_images():
    camera, point = Camera("a", (1088, 1920), [[1680, 0, 533], [0, 1680, 948], [0, 0, 1]]), np.array([3, 0.2, 0.4])
    np.testing.assert_allclose(camera.for_images(1080, 1920).project(point), camera.project(point))
    np.testing.assert_allclose(camera.for_images(540, 960).project(point) + 0.5, (camera.project(point) + 0.5) / 2)
    with pytest.raises(MocapError, match=r"camera 'a'.*1920×1080.*rotated by 90°"):
        camera.for_images(1920, 1080)
    with pytest.raises(MocapError, match="calibration is for 1088×1920"):
        camera.for_images(480, 640)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"matrix": np.zeros((3, 3))}, "zero"),
        ({"matrix": [[4, 0, 630], [0, 4, 470], [0, 0, 1]]}, "implausible"),
        ({"matrix": K.T}, "principal point"),
        ({"size": (0, 0)}, "size is 0×0"),
        ({"size": (40000, 30000)}, "limit"),
        ({"distortion": [np.nan]}, "distortion"),
        ({"world_from_camera": np.diag([1, 1, -1, 1])}, "pose"),
    ],
)
def test_faults_name_the_camera(change, cause):
    with pytest.raises(MocapError, match=f"camera 'door'.*{cause}"):
        replace(Camera("door", (1280, 960), K), **change)
