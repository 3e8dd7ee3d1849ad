from dataclasses import replace
from itertools import pairwise

import numpy as np
from support import TWO_WALKERS, tracked

from mocap_ros.body.prediction import predictions_from
from mocap_ros.evidence.protocol import Capture
from mocap_ros.perception.scheduler import Scheduler

FRAMES = tracked(TWO_WALKERS, 1)


def turns(camera, edit=lambda person: person):
    scheduler, answers = Scheduler(), []
    for before, frame in pairwise(FRAMES[15:]):
        expected = predictions_from(before)
        expected = replace(expected, people=(edit(expected.people[0]),))
        capture = scheduler.begin(Capture(np.zeros((1, 1, 3)), camera, frame.stamp, expected))
        answers.append(scheduler.is_turn_of(capture.people[0]))
    return answers[2:]


def test_cameras_take_turns_so_that_every_frame_has_a_fresh_look():
    table = np.array([turns(camera) for camera in TWO_WALKERS.cameras])
    assert table.any(0).all()
    assert table.mean() == 0.5


def test_somebody_who_moves_before_one_camera_is_looked_at_in_every_frame():
    assert all(turns(TWO_WALKERS.cameras[0], lambda one: replace(one, seen_at={"cam0": one.seen_at["cam0"]})))


def test_whoever_is_nearest_the_robot_comes_first():
    assert [one.id for one in predictions_from(FRAMES[-1], [2]).people] == [2, 1]
