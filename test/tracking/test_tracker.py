from dataclasses import replace

import numpy as np
import pytest
from support import TWO_WALKERS, nobody, scene, scored, tracked, worker

from mocap_ros.body.skeleton import TrackState
from mocap_ros.errors import MocapError
from mocap_ros.geometry.rotations import from_vector, inverse, rigid
from mocap_ros.synth.evaluation import compare
from mocap_ros.synth.postures import POSTURES, walk
from mocap_ros.synth.scenes import Actor, Noise, ring
from mocap_ros.tracking.tracker import Tracker


@pytest.mark.parametrize("posture", POSTURES)
@pytest.mark.parametrize("cameras", [2, 4])
def test_a_track_starts_within_three_frames_in_any_posture(posture, cameras):
    one = scene(cameras, [worker(posture, seed=3)])
    frames = tracked(one, 0.5)
    assert [len(frame.skeletons) for frame in frames[2:]] == [1] * 13
    assert compare(frames, one.truth).error_mm < 32


def test_people_who_cross_keep_their_ids_through_a_detectors_faults():
    result = scored(replace(TWO_WALKERS, noise=Noise(hidden=0.15, wrong=0.04, swapped=0.08)), 3)
    assert (result.id_switches, result.ghosts) == (0, 0)
    assert result.recall > 0.97
    assert result.error_mm < 28


def test_a_crowd_before_many_cameras():
    places = [(x, y, x + y) for x in (-1.5, 0, 1.5) for y in (-1.5, 0, 1.5)]
    result = scored(
        scene(ring(12, 6.0), [worker("standing", seed, place=place) for seed, place in enumerate(places)]), 0.4
    )
    assert (result.id_switches, result.ghosts) == (0, 0)
    assert result.recall > 0.9
    assert result.error_mm < 15


def test_one_view_that_always_swaps_left_and_right_does_no_harm():
    def swap_first(views, _):
        return [
            replace(views[0], keypoints=views[0].keypoints[:, [0, *(k + 1 - 2 * (1 - k % 2) for k in range(1, 17))]]),
            *views[1:],
        ]

    assert scored(scene(3, [worker()]), 2, edit=swap_first).error_mm < 22


def test_false_detections_start_no_track():
    generator = np.random.default_rng(0)

    def add_phantom(views, _):
        phantom = np.column_stack([generator.uniform(100, 900, (17, 2)), np.full(17, 0.8)])
        return [replace(view, keypoints=np.vstack([view.keypoints, phantom[None]])) for view in views]

    result = scored(scene(3, [worker()]), 1, edit=add_phantom)
    assert result.ghosts == 0
    assert result.error_mm < 22


@pytest.mark.parametrize("size", [-0.4, 0.12], ids=["child", "tall"])
def test_height_and_bone_lengths_are_learned(human, size):
    shape = np.zeros(len(human.shape_sd))
    shape[0], shape[1 + list(human.definition.lengths).index("forearm")] = size, 0.12
    (skeleton,) = tracked(scene(4, [worker(shape=shape)]), 3)[-1].skeletons
    assert skeleton.height == pytest.approx(human.size * np.exp(size), rel=0.04)
    forearm = np.linalg.norm(skeleton.position("left_wrist") - skeleton.position("left_elbow"))
    assert forearm == pytest.approx(0.146 * human.size * np.exp(size + 0.12), abs=0.012)


def test_angles_stay_within_their_limits(human):
    angles = np.array(
        [
            one.angles
            for frame in tracked(scene(2, [worker()], noise=Noise(0.02, wrong=0.1)), 2)
            for one in frame.skeletons
        ]
    )
    assert len(angles) > 50
    assert np.maximum(human.limits[:, 0] - angles, angles - human.limits[:, 1]).max() < np.radians(8)


def test_a_track_coasts_and_then_ends():
    one = scene(3, [Actor(walk((-1.5, 0), (1.5, 0), 3))])
    frames = tracked(one, 3, edit=lambda views, number: nobody(views) if 20 <= number < 32 or number >= 50 else views)
    (before,), (hidden,), (after,) = frames[19].skeletons, frames[31].skeletons, frames[35].skeletons
    assert (hidden.state, after.state, after.id) == (TrackState.COASTING, TrackState.TRACKED, before.id)
    assert not hidden.measured.any()
    assert hidden.positions[0, 0] > before.positions[0, 0] + 0.1
    assert np.trace(hidden.covariances[0]) > 20 * np.trace(before.covariances[0])
    assert frames[-1].skeletons == ()


def test_ids_are_new_for_each_visitor_and_frame_names_are_bounded():
    visitors = [worker("standing", seed, start=5.0 * seed, end=5.0 * seed + 0.8) for seed in range(12)]
    seen = {(one.id, one.body_id) for frame in tracked(scene(2, visitors, fps=5), 60) for one in frame.skeletons}
    assert len({number for number, _ in seen}) == 12
    assert len({name for _, name in seen}) == 8


def test_a_rig_whose_origin_is_its_first_camera():
    one = scene(3, [worker()])
    first = inverse(one.cameras[0].world_from_camera)

    def rebase(views, _):
        return [
            replace(view, camera=replace(view.camera, world_from_camera=first @ view.camera.world_from_camera))
            for view in views
        ]

    def truth(stamp):
        return {actor: joints @ first[:3, :3].T + first[:3, 3] for actor, joints in one.truth(stamp).items()}

    result = compare(tracked(one, 2, edit=rebase), truth)
    assert result.recall > 0.95
    assert result.error_mm < 20


def test_fisheye_cameras():
    cameras = [
        replace(
            one,
            matrix=one.matrix * [[0.35, 1, 1], [1, 0.35, 1], [1, 1, 1]],
            distortion=[0.05, -0.02, 0, 0],
            fisheye=True,
        )
        for one in ring(3, 1.6)
    ]
    assert scored(scene(cameras, [worker()]), 1).error_mm < 22


@pytest.mark.parametrize("degrees", [2.5, 8])
def test_a_bumped_camera_is_named_left_out_and_taken_back(degrees):
    one = scene(4, [worker(seconds=7)])
    stale = replace(
        one.cameras[1],
        world_from_camera=one.cameras[1].world_from_camera
        @ rigid(from_vector(np.radians([degrees, 0, 0])), np.zeros(3)),
    )
    frames = tracked(
        one,
        6,
        edit=lambda views, n: [
            replace(v, camera=stale) if 30 <= n < 120 and v.camera.name == "cam1" else v for v in views
        ],
    )
    distrusted = [{view.camera for view in frame.views if not view.trusted} for frame in frames]
    assert (distrusted[29], distrusted[75], distrusted[119], distrusted[-1]) == (set(), {"cam1"}, {"cam1"}, set())
    result = compare(frames[95:120], one.truth)
    assert result.ghosts == 0
    assert result.error_mm < 20


@pytest.mark.parametrize("offsets", [(0, 0.033), (0, 0.033, 0.011, 0.022)])
def test_unsynchronised_cameras_cost_little(offsets):
    synchronised = scene(len(offsets), [worker(period=0.5)])
    skewed = replace(synchronised, offsets=offsets)

    def one_stamp(views, _):
        return [replace(view, stamp=round(np.mean([view.stamp for view in views]))) for view in views]

    error = scored(skewed, 4).error_mm
    assert error <= 1.2 * scored(synchronised, 4).error_mm
    assert error < 0.95 * scored(skewed, 4, edit=one_stamp).error_mm


@pytest.mark.parametrize("cameras", [1, 2, 4])
def test_the_95_percent_ellipsoid_holds_90_to_99_percent(human, cameras):
    generator, inside = np.random.default_rng(0), []
    for seed in range(6):
        actor = (
            worker(POSTURES[seed], seed, place=(0, 0, seed))
            if seed % 2
            else Actor(walk((-1.3, 0), (1.3, 0), 2).moved(0, 0, seed))
        )
        actor = replace(actor, shape=generator.normal(0, 0.8 * human.shape_sd))
        inside.append(
            scored(
                scene(ring(cameras, 5.0), [actor], noise=Noise(hidden=0.15, wrong=0.02, bias=0.014), seed=seed), 2
            ).inside.mean()
        )
    assert 0.90 <= np.mean(inside) <= 0.99


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, -5.0])
def test_keypoints_that_are_no_numbers_are_ignored(value):
    def spoil(views, number):
        views[0].keypoints[:, number % 17 :: 2, number % 3] = value
        return views

    assert scored(scene(3, [worker()]), 1, edit=spoil).error_mm < 25


def test_a_backward_jump_starts_afresh():
    tracker = Tracker()
    first, again = tracked(TWO_WALKERS, 0.5, tracker), tracked(TWO_WALKERS, 0.5, tracker)
    assert [one.id for one in again[-1].skeletons] == [3, 4]
    np.testing.assert_array_equal(again[-1].skeletons[0].positions, first[-1].skeletons[0].positions)


def test_keypoints_of_another_skeleton_are_an_error():
    with pytest.raises(MocapError, match=r"camera 'cam0'.*share fewer than 3 names"):
        Tracker(skeleton="hand").update(next(TWO_WALKERS.frames(1)))
