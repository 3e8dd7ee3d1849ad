"""Who is there, in rooms unlike a laboratory's."""

from dataclasses import replace

import numpy as np
import pytest
from support import TWO_WALKERS, scene, scored, tracked, worker

from mocap_ros.evidence.observation import COCO_17
from mocap_ros.synth.evaluation import compare
from mocap_ros.synth.postures import walk
from mocap_ros.synth.scenes import Actor, ring

LEGS = [COCO_17.index(f"{side}_{joint}") for joint in ("hip", "knee", "ankle") for side in ("left", "right")]


def child(human, height, **options):
    shape = np.zeros(len(human.shape_sd))
    shape[0] = np.log(height / human.size)
    return Actor(walk((-0.6, 0), (0.6, 0), 3), shape, **options)


def test_a_toddler_before_three_cameras(human):
    result = scored(scene(ring(3, 2.5, 1.5, 0.4), [child(human, 0.8)]), 1)
    assert result.recall > 0.9
    assert result.error_mm < 20


def test_one_camera_places_a_child_by_the_floor(human):
    one = scene(1, [child(human, 1.1)])
    frames = tracked(one, 2)
    assert frames[-1].skeletons[0].height == pytest.approx(1.1, abs=0.08)
    assert compare(frames[20:], one.truth).error_mm < 200


@pytest.mark.parametrize("joints", [LEGS, [row - 6 for row in LEGS]], ids=["legs", "arms"])
@pytest.mark.parametrize("first", [0, 20])
def test_limbs_that_every_view_exchanges_at_once(joints, first):
    def exchange(views, number):
        for view in views if first <= number < first + 12 else ():
            view.keypoints[:, joints] = view.keypoints[:, np.reshape(joints, (-1, 2))[:, ::-1].ravel()]
        return views

    assert scored(scene(2, [Actor(walk((-1.2, 0), (1.2, 0), 3))]), 1.5, edit=exchange).error_mm < 35


def test_a_detector_that_finds_everybody_twice_gives_each_once():
    def twice(views, _):
        return [
            replace(one, keypoints=np.vstack([one.keypoints, one.keypoints + np.array([6, 4, 0])])) for one in views
        ]

    result = scored(TWO_WALKERS, 1, edit=twice)
    assert (result.ghosts, result.id_switches) == (0, 0)
    assert result.recall > 0.9


@pytest.mark.parametrize(("confidence", "people"), [(0.33, 0), (0.8, 1)])
def test_what_one_camera_alone_shows_must_be_plain(confidence, people):
    def one_view(views, _):
        views[0].keypoints[..., 2] = confidence
        everywhere = np.array([[0, 0, *views[0].camera.size]], float)
        kept = [views[0], *(replace(one, keypoints=one.keypoints[:0]) for one in views[1:])]
        return [replace(one, looked=everywhere) for one in kept]

    assert len(tracked(scene(4, [worker("standing")]), 1, edit=one_view)[-1].skeletons) == people


@pytest.mark.parametrize(
    ("aside", "further", "others_look", "people"),
    [(0.3, 0.0, False, 1), (1.0, 0.0, False, 2), (0.3, 1.3, True, 1), (1.0, 1.3, True, 2), (0.3, 1.3, False, 2)],
)
def test_one_cameras_poor_view_of_somebody_is_no_second_person(aside, further, others_look, people):
    cameras = ring(4)
    ahead = -cameras[0].position[:2] / np.linalg.norm(cameras[0].position[:2])
    x, y = aside * ahead[::-1] * (1, -1) + further * ahead
    poor = scene(cameras, [worker("standing", place=(x, y, 0))]).frames(1)

    def misread(views, _):
        first, everywhere = next(poor)[0], np.array([[0, 0, *cameras[0].size]], float)
        first.keypoints[..., 2] = 0.65 if further else 0.55
        return [
            replace(first, looked=everywhere),
            *(replace(one, looked=everywhere[:others_look]) for one in views[1:]),
        ]

    assert len(tracked(scene(cameras, [worker("standing")]), 0.9, edit=misread)[-1].skeletons) == people


@pytest.mark.parametrize(("pixels", "confidence", "people"), [(240, 0.52, 0), (240, 0.7, 1), (960, 0.52, 1)])
def test_a_tiny_figure_in_one_view_must_be_plainer(pixels, confidence, people):
    def faint(views, _):
        views[0].keypoints[..., 2] = confidence
        return [replace(views[0], looked=np.array([[0, 0, *views[0].camera.size]], float))]

    far = scene(ring(1, 6.0, size=(pixels * 4 // 3, pixels)), [worker("standing")])
    assert len(tracked(far, 1, edit=faint)[-1].skeletons) == people


def test_legs_that_nobody_sees_rest_and_say_so():
    def hide(views, _):
        for view in views:
            view.keypoints[:, LEGS[2:], 2] = 0
        return views

    (skeleton,) = tracked(scene(2, [worker()]), 2, edit=hide)[-1].skeletons
    ankle, wrist = (skeleton.joint_names.index(name) for name in ("left_ankle", "left_wrist"))
    assert skeleton.positions[ankle, 2] < skeleton.positions[0, 2] - 0.5
    assert (skeleton.measured[ankle], skeleton.measured[wrist]) == (False, True)
    assert np.trace(skeleton.covariances[ankle]) > 10 * np.trace(skeleton.covariances[wrist])
