"""Dark, turned and half-hidden people in colour; and small, lying and wall-hugging ones in depth."""

from dataclasses import replace

import numpy as np
import pytest
from support import mannequin, perception, worker

from mocap_ros.body.prediction import predictions_from
from mocap_ros.evidence.keypoints.visibility import visible
from mocap_ros.evidence.observation import COCO_17
from mocap_ros.geometry.camera import guessed_camera
from mocap_ros.geometry.raster import render
from mocap_ros.geometry.rotations import from_vector, looking_at
from mocap_ros.synth import furniture
from mocap_ros.synth.evaluation import compare
from mocap_ros.synth.stage import measured
from mocap_ros.tracking.tracker import Tracker


def follow(image, camera, sensor="colour"):
    side, tracker, frames = perception(sensor=sensor), Tracker(), []
    for number in range(8):
        expected = predictions_from(frames[-1]) if frames else None
        frames.append(tracker.update([side.observe(image, camera, number * 50_000_000, expected)]))
    return frames, side.problem


def skeleton_in(image):
    frames, said = follow(np.ascontiguousarray(image), guessed_camera("a", *image.shape[1::-1]))
    (skeleton,) = frames[-1].skeletons
    return skeleton, said


@pytest.mark.parametrize(("quarters", "words"), [(0, ""), (1, "on its side"), (2, "upside down"), (3, "on its side")])
def test_a_turned_camera_gives_an_upright_person_and_says_so(stills, quarters, words):
    skeleton, said = skeleton_in(np.rot90(stills["cam03"], quarters))
    assert skeleton.position("head")[2] > skeleton.position("left_ankle")[2] + 1.0
    assert words in said if words else not said


def test_a_dark_image_gives_the_pose_of_a_bright_one(stills):
    bright, dark = (skeleton_in((stills["cam03"] * gain).astype(np.uint8))[0] for gain in (1, 0.08))
    gaps = (dark.positions - dark.positions[0]) - (bright.positions - bright.positions[0])
    assert np.linalg.norm(gaps, axis=1).mean() < 0.1


def test_a_faint_leg_above_the_hips_is_not_believed():
    keypoints = np.array([(100, 300 if "hip" in name else 100, 0.5) for name in COCO_17], float)
    keypoints[COCO_17.index("left_knee")], keypoints[COCO_17.index("right_knee")] = (90, 150, 0.3), (90, 400, 0.3)
    kept = visible(keypoints, COCO_17)[:, 2]
    assert (kept[COCO_17.index("left_knee")], kept[COCO_17.index("right_knee")]) == (0, 0.3)


@pytest.mark.parametrize("situation", ["against a wall", "on the floor", "child"])
def test_depth_finds_somebody_who_is_still_from_the_start(human, situation):
    generator, joints = np.random.default_rng(0), worker("standing", 1).joints(human, 0)
    eye, target, top, things = (3.0, 0, 1.2), (0, 0, 0.9), (0, 0, 1.0), [furniture.floor(generator)]
    if situation == "on the floor":
        joints = joints @ (from_vector([0, 0, 0.9]) @ from_vector([0, -np.pi / 2, 0])).T
        joints -= (*joints[0, :2], joints[:, 2].min() - 0.08)
        eye, target, top = (0, 0, 3.0), (0, 0, 0), (0, 1.0, 0)
    body = mannequin(joints)
    if situation == "against a wall":
        things.append(furniture.wall(0.1 - joints[:, 0].min(), np.pi, generator))
    if situation == "child":
        body, joints = replace(body, vertices=0.6 * body.vertices), 0.6 * joints
    pose = looking_at(*(np.array(one, float) for one in (eye, target, top)))
    camera = replace(guessed_camera("a", 512, 424, 365), world_from_camera=pose)
    frames, _ = follow(measured(render([body, *things], camera), camera, generator), camera, "depth")
    result = compare(frames[3:], lambda _: {0: joints})
    assert (result.recall, result.ghosts) == (1, 0)
    assert result.error_mm < 90
