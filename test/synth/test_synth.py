from importlib.util import find_spec

import cv2
import numpy as np
import pytest
from support import mocap, rows

from mocap_ros.geometry.camera import guessed_camera
from mocap_ros.geometry.raster import Light, Mesh, render
from mocap_ros.synth.bodies import BODIES
from mocap_ros.synth.clips import load_clip

needs_anny = pytest.mark.skipif(not find_spec("anny"), reason="needs the train extra")

BVH_JOINTS = {
    "Hips": (None, "0 0 0"),
    "Head": ("Hips", "0 68 0"),
    **{
        f"{side}{name}": ((parent and f"{side}{parent}") or "Hips", offset.replace("x", sign))
        for side, sign in (("Left", ""), ("Right", "-"))
        for name, parent, offset in (
            ("UpLeg", None, "x10 0 0"),
            ("Leg", "UpLeg", "0 -42 0"),
            ("Foot", "Leg", "0 -41 0"),
            ("ToeBase", "Foot", "0 -5 17"),
            ("Arm", None, "x17 51 0"),
            ("ForeArm", "Arm", "x29 0 0"),
            ("Hand", "ForeArm", "x25 0 0"),
        )
    },
}


def write_bvh(path):
    """A T-pose that glides forward at 1 m/s, with the left forearm turned to the front after the first frame."""

    def block(name):
        channels = "3" if name != "Hips" else "6 Xposition Yposition Zposition"
        children = "".join(block(child) for child, (parent, _) in BVH_JOINTS.items() if parent == name)
        return (
            f"{'ROOT' if name == 'Hips' else 'JOINT'} {name} "
            f"{{ OFFSET {BVH_JOINTS[name][1]} CHANNELS {channels} Zrotation Yrotation Xrotation {children}}}\n"
        )

    turns = " ".join("0 {0} 0" if name == "LeftForeArm" else "0 0 0" for name in BVH_JOINTS)
    frames = [f"0 90 {100 * number / 60} " + turns.format(-90 * (number > 0)) for number in range(31)]
    path.write_text(f"HIERARCHY\n{block('Hips')}MOTION\nFrames: 31\nFrame Time: 0.0166667\n" + "\n".join(frames))
    return path


def test_a_clip_is_retargeted(tmp_path, human, monkeypatch):
    monkeypatch.setenv("MOCAP_ROS_CACHE", str(tmp_path))
    clip = load_clip(write_bvh(tmp_path / "a.bvh"))
    np.testing.assert_allclose(clip.at(0.4).position - clip.at(0.1).position, (0.3, 0, 0), atol=0.01)
    joints = dict(zip(human.names, clip.at(0.2).posed(human).points))
    np.testing.assert_allclose(joints["left_wrist"] - joints["left_elbow"], (0.25, 0, 0), atol=0.03)
    np.testing.assert_allclose(joints["right_wrist"] - joints["right_shoulder"], (0, -0.53, 0), atol=0.05)
    assert joints["left_ankle"][2] == pytest.approx(0.07, abs=0.02)


def test_the_rasteriser_has_true_depth_occlusion_and_shading():
    def square(x_left, x_right, half, part):
        corners = np.array(
            [(x_left, half, -half), (x_right, -half, -half), (x_right, -half, half), (x_left, half, half)]
        )
        return Mesh(
            corners,
            np.array([(0, 2, 1), (0, 3, 2)], np.int32)[:, ::-1].copy(),
            np.array([part], np.uint8),
            np.ones((1, 3)),
        )

    camera = guessed_camera("a", 101, 101)
    seen = render([square(2.0, 2.0, 0.2, 5), square(3.0, 5.0, 1.0, 9)], camera)
    assert (seen.depth[50, 50], seen.parts(0)[50, 50], seen.parts(1)[50, 50], seen.depth[0, 0]) == (2, 5, 0, 0)
    point = camera.rays(np.array([30.0, 50.0]))
    point *= seen.depth[50, 30] / point[0]
    assert point[0] == pytest.approx(4 - point[1], abs=1e-4)
    assert seen.colour(Light(np.array([-1.0, 0, 0]), np.full(3, 0.5), np.full(3, 0.25)))[50, 50].tolist() == [191] * 3


def test_the_splits_share_no_body():
    assert len({body for bodies in BODIES.values() for body in bodies}) == sum(map(len, BODIES.values()))


@needs_anny
def test_a_rendered_take_tracks_to_its_own_truth(tmp_path):
    mocap("synth", "take", "--frames", 8, "--kinds", "depth,labels", "--seed", 1, cwd=tmp_path)
    mocap("track", "take", cwd=tmp_path)
    true, found = (
        {row["joint"]: [float(row[axis]) for axis in "xyz"] for row in rows(tmp_path / name) if row["frame"] == "7"}
        for name in ("take/truth.csv", "take.csv")
    )
    assert np.mean([np.linalg.norm(np.subtract(true[name], found[name])) for name in true]) < 0.06
    assert len(np.unique([cv2.imread(str(path), 0) for path in tmp_path.glob("take/labels/*/000000.png")])) > 40


@needs_anny
def test_training_resumes_and_its_models_run(tmp_path):
    for number in range(7):
        write_bvh(tmp_path / f"{number}.bvh")
    assert "step 2 (easy)" in mocap("train", "out", "--motions", ".", "--steps", 2, "--scenes", 30, cwd=tmp_path).stdout
    first = dict(np.load(tmp_path / "out/checkpoint.npz"))
    mocap("train", "out", "--motions", ".", "--steps", 3, "--scenes", 30, cwd=tmp_path)
    second = np.load(tmp_path / "out/checkpoint.npz")
    assert (first["step"], second["step"], second["1/0/step"]) == (2, 3, 3)
    assert np.load(tmp_path / "out/joint_regression.npz")["weights"].shape == (1032, 51)
