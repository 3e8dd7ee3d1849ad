import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import TWO_WALKERS, mocap, write_take, write_video

import mocap_ros
from mocap_ros.calibration.formats import anipose
from mocap_ros.errors import MocapError
from mocap_ros.geometry.rig import Rig
from mocap_ros.io.takes.take import TakeOptions
from mocap_ros.io.video import open_footage
from mocap_ros.offline import open_take
from mocap_ros.synth.evaluation import compare
from mocap_ros.synth.scenes import ring


def positions(take, **options):
    return np.array([one.positions for frame in mocap_ros.track(take, fps=30, **options) for one in frame.skeletons])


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


def test_a_file_that_is_no_video(tmp_path):
    (tmp_path / "a.mp4").write_text("hello")
    with pytest.raises(MocapError, match=r"a\.mp4: cannot read it as a video"):
        open_take(tmp_path / "a.mp4", TakeOptions())


@pytest.mark.parametrize("text", ["", '{"people": [{"pose', '{"people": [{"pose_keypoints_2d": [1, 2, 3]}]}', "[]"])
def test_one_bad_file_costs_one_view(take, caplog, text):
    (take / "keypoints/cam1/3_keypoints.json").write_text(text)
    assert [len(frame.views) for frame in mocap_ros.track(take, fps=30)] == [3, 3, 3, 2] + [3] * 17
    assert "cam1/3_keypoints.json" in caplog.text


def test_what_looks_like_a_recording_and_is_not_used_is_named(take, caplog):
    (take / "Video").mkdir()
    (take / "keypoints/cam3.zip").touch()
    shutil.rmtree(take / "keypoints/cam2")
    assert open_take(take, TakeOptions(fps=30)).rig.names == ["cam0", "cam1"]
    assert all(name in caplog.text for name in ("Video", "cam3.zip", "no recording of cam2"))


def test_a_rig_files_mounts_place_the_cameras_offline_too(take):
    text = "calibration: calibration.toml\ncameras:\n"
    for camera in TWO_WALKERS.cameras:
        x, y, z = camera.position
        forward = camera.world_from_camera[:3, 2]
        pitch, yaw = np.degrees([-np.arcsin(forward[2]), np.arctan2(forward[1], forward[0])])
        mount = f"{{position: [{x + 10}, {y}, {z}], rpy: [0, {pitch}, {yaw}]}}"
        text += f"  {camera.name}: {{source: /dev/video0, mount: {mount}}}\n"
    (take / "rig.yaml").write_text(text)
    np.testing.assert_allclose(positions(take, rig=take / "rig.yaml") - (10, 0, 0), positions(take), atol=1e-3)


def test_an_output_never_replaces_a_background(take):
    background = write_video(take / "background/cam0/empty.mp4", [np.zeros((16, 16, 3), np.uint8)])
    before = background.read_bytes()
    assert "input" in mocap("track", take, "--fps", 30, "--overlay", background, status=2).stderr
    assert background.read_bytes() == before
