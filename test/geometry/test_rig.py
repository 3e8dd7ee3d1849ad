from dataclasses import replace

import numpy as np
import pytest

from mocap_ros.calibration.checks import check_rig
from mocap_ros.errors import MocapError
from mocap_ros.geometry.rig import AXES, Rig, plain_up_axis
from mocap_ros.geometry.rotations import between, from_vector, inverse, looking_at, rigid
from mocap_ros.geometry.triangulation import triangulate
from mocap_ros.synth.scenes import ring

RIG = Rig(tuple(ring(4)))


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_up_axis_is_found(axis, count):
    assert plain_up_axis(Rig(tuple(ring(count))).transformed(between(AXES["+z"], AXES[axis])).cameras) == axis


def test_cameras_on_their_sides_do_not_tip_the_world():
    roll = rigid(from_vector(np.array([0, 0, np.pi / 2])), np.zeros(3))
    assert plain_up_axis([replace(one, world_from_camera=one.world_from_camera @ roll) for one in RIG.cameras]) == "+z"


def test_up_is_not_plain_when_the_origin_is_a_camera():
    first = inverse(RIG.cameras[0].world_from_camera)
    assert plain_up_axis([replace(one, world_from_camera=first @ one.world_from_camera) for one in RIG.cameras]) is None


def test_a_sound_rig_has_no_warning():
    assert check_rig(RIG) == []


@pytest.mark.parametrize("scale", [1000, 0.001])
def test_wrong_units_are_refused(scale):
    with pytest.raises(MocapError, match=r"cam\d.*units look wrong"):
        check_rig(RIG.transformed(np.eye(3), scale))


def test_a_camera_that_looks_away_is_named():
    away = replace(
        RIG.cameras[0],
        name="away",
        world_from_camera=looking_at(np.array([0, 0, 9.0]), np.array([0.1, 0, 20]), AXES["+x"]),
    )
    (warning,) = check_rig(Rig((*RIG.cameras, away)))
    assert "camera 'away'" in warning
    assert "does not overlap" in warning


def test_triangulation_outvotes_a_wrong_view():
    points = np.random.default_rng(0).uniform(0, 1, (5, 3))
    pixels = np.array([camera.project(points) for camera in RIG.cameras])
    pixels[2] += 150
    rays = np.array([camera.rays(one) for camera, one in zip(RIG.cameras, pixels)])
    found, agreeing = triangulate(
        np.array([camera.position for camera in RIG.cameras]), rays, np.zeros((4, 5)), np.ones((4, 5)), 0.05
    )
    np.testing.assert_allclose(found, points, atol=1e-6)
    assert (agreeing == 3).all()
