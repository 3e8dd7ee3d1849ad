import json
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest
from support import TWO_WALKERS, write_take, write_video

import mocap_ros
from mocap_ros.calibration.formats import anipose
from mocap_ros.errors import MocapError
from mocap_ros.evidence.observation import COCO_17, LAYOUTS
from mocap_ros.geometry.rig import Rig
from mocap_ros.io.takes.openpose import read_keypoints
from mocap_ros.io.takes.take import TakeOptions
from mocap_ros.io.video import open_footage
from mocap_ros.offline import open_take
from mocap_ros.synth.evaluation import compare
from mocap_ros.synth.scenes import ring


def positions(take, **options):
    return np.array([one.positions for frame in mocap_ros.track(take, fps=30, **options) for one in frame.skeletons])


@pytest.mark.parametrize("count", LAYOUTS)
def test_each_keypoint_layout_gives_the_same_skeletons(take, count):
    expected = positions(take)
    for path in take.glob("keypoints/*/*"):
        people = [dict(zip(COCO_17, person.tolist())) for person in read_keypoints(path)[1]]
        lists = [[value for name in LAYOUTS[count] for value in person.get(name, (0, 0, 0))] for person in people]
        path.write_text(json.dumps({"people": [{"pose_keypoints_2d": values} for values in lists]}))
    np.testing.assert_allclose(positions(take), expected, atol=1e-9)


def test_layouts_have_their_published_orders():
    assert [
        LAYOUTS[25].index(name) for name in ("right_wrist", "left_wrist", "right_ankle", "left_ear", "left_heel")
    ] == [4, 7, 11, 18, 21]
    assert [LAYOUTS[18].index(name) for name in ("right_hip", "left_ankle", "right_eye", "left_ear")] == [8, 13, 14, 17]
    assert [LAYOUTS[26].index(name) for name in ("left_wrist", "head_top", "right_big_toe", "left_heel")] == [
        9,
        17,
        21,
        24,
    ]


def test_names_with_spaces_accents_and_numbers(take, tmp_path):
    names = ["caméra 2", "caméra 10", "Tür"]
    other = write_take(
        tmp_path / "prise n°1",
        replace(TWO_WALKERS, cameras=[one.renamed(name) for one, name in zip(TWO_WALKERS.cameras, names)]),
        0.7,
    )
    for path in other.glob("keypoints/*/*"):
        path.rename(path.with_suffix(".JSON"))
    assert open_take(other, TakeOptions()).rig.names == names
    np.testing.assert_allclose(positions(other), positions(take), atol=1e-9)


def test_a_missing_file_is_a_gap_and_not_a_shift(take):
    for number in (0, 7, 8):
        (take / f"keypoints/cam1/{number}_keypoints.json").unlink()
    frames = list(mocap_ros.track(take, fps=30))
    assert [len(frame.views) for frame in frames[:10]] == [2, 3, 3, 3, 3, 3, 3, 2, 2, 3]
    assert compare(frames, TWO_WALKERS.truth).error_mm < 25


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (
            lambda take: (take / "keypoints/cam1/3_keypoints.json").write_text('{"people": [{"pose'),
            {},
            "3_keypoints.json: it is not OpenPose JSON",
        ),
        (
            lambda take: (take / "keypoints/cam1/3_keypoints.json").write_text(
                '{"people": [{"pose_keypoints_2d": [1, 2, 3]}]}'
            ),
            {},
            "1 keypoints a person",
        ),
        (lambda take: (take / "calibration.toml").unlink(), {}, "no calibration file.*--rig"),
        (lambda take: (take / "keypoints/cam1").rename(take / "keypoints/side"), {}, "no camera 'side'"),
        (lambda take: shutil.rmtree(take / "keypoints"), {}, "not a take"),
        (lambda take: shutil.rmtree(take), {}, "no such file"),
        (lambda take: None, {"cameras": ["cam0", "cma1"]}, "Did you mean 'cam1'"),
    ],
)
def test_faults_are_explained(take, spoil, options, cause):
    spoil(take)
    with pytest.raises(MocapError, match=cause):
        positions(take, **options)


def test_videos_of_unequal_rate_and_length_are_matched_by_time(tmp_path, caplog):
    anipose.write(Rig(tuple(ring(2, size=(64, 48)))), tmp_path / "calibration.toml", "+z")
    for name, fps, count in (("cam0.MP4", 60, 12), ("cam1.mp4", 30, 4)):
        write_video(
            tmp_path / "videos" / name, [np.full((48, 64, 3), 1000 * n // fps, np.uint8) for n in range(count)], fps
        )
    instants = list(open_take(tmp_path, TakeOptions()).instants())
    assert [len(shots) for shots in instants] == [2, 1] * 4 + [1] * 4
    assert [shot.image().mean() for shot in instants[6]] == pytest.approx([100, 100], abs=3)
    assert "cam0 12 at 60 Hz, cam1 4 at 30 Hz" in caplog.text


@pytest.mark.parametrize("degrees", [90, 180, -90])
def test_a_phones_rotation_is_applied(tmp_path, degrees):
    upright = np.zeros((64, 48, 3), np.uint8)
    upright[:16, :16] = 255
    footage = open_footage(
        write_video(tmp_path / "a: b.mp4", [np.rot90(upright, -degrees // 90)] * 2, rotation=degrees)
    )
    assert footage.size == (48, 64)
    assert np.abs(next(footage.frames())[1]().astype(int) - upright).mean() < 3


def test_image_folders_play_in_natural_order(tmp_path):
    for number in (1, 2, 10):
        cv2.imwrite(str(tmp_path / f"frame{number}.PNG"), np.full((8, 8, 3), (0, 0, number), np.uint8))
    assert [(stamp, load()[0, 0, 0]) for stamp, load in open_footage(tmp_path, fps=10).frames()] == [
        (0, 1),
        (10**8, 2),
        (2 * 10**8, 10),
    ]


def test_a_file_that_is_no_video(tmp_path):
    (tmp_path / "a.mp4").write_text("hello")
    with pytest.raises(MocapError, match=r"a\.mp4: cannot read it as a video"):
        open_take(tmp_path / "a.mp4", TakeOptions())
