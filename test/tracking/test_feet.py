from dataclasses import replace

import numpy as np
import pytest
from support import scene, stroller, tracked, worker

from mocap_ros import Tracker
from mocap_ros.evidence.observation import COCO_17
from mocap_ros.synth.evaluation import compare
from mocap_ros.synth.scenes import Noise


def test_planted_feet_neither_slide_nor_sink(human):
    frames = tracked(scene(2, [worker("standing", period=100)], noise=Noise(sd=0.004)), 3)[30:]
    soles = [human.index(f"{side}_{name}") for side in ("left", "right") for name in ("heel", "big_toe")]
    points = np.array([frame.skeletons[0].positions for frame in frames])
    jitter = np.linalg.norm(np.diff(points, axis=0), axis=2).mean(0)
    assert jitter[human.feet].mean() < 0.5 * jitter[human.index("left_wrist")]
    assert points[:, soles, 2].min() > points[:, human.feet, 2].min() - 0.1


def test_feet_that_walk_are_not_held_back(human):
    people = scene(3, [stroller(3)])
    gaps = [
        frame.skeletons[0].positions[human.feet] - people.truth(frame.stamp)[0][human.feet]
        for frame in tracked(people, 3)[10:]
    ]
    assert np.linalg.norm(gaps, axis=2).mean() < 0.03


def test_foot_keypoints_are_used_where_there_are_any(human):
    toes = ("left_big_toe", "right_big_toe")
    frame = tracked(replace(scene(3, [worker("standing")]), names=COCO_17 + toes), 0.5)[-1]
    measured = dict(zip(human.names, frame.skeletons[0].measured))
    assert (measured["left_big_toe"], measured["left_heel"]) == (True, False)


def test_a_floor_that_is_not_at_zero_is_learned_from_the_feet():
    people, tracker = scene(3, [worker("standing", place=(0, 0, -0.12))]), Tracker()
    assert compare(tracked(people, 3, tracker), people.truth).error_mm < 20
    assert tracker.context.world.floor == pytest.approx(people.truth(0)[0][:, 2].min(), abs=0.04)
