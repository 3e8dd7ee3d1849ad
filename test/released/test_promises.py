"""What a release offered is still there, and what it stored still opens. Each release has a folder here."""

import csv
import io
import subprocess
import tarfile
from pathlib import Path

import cv2
import numpy as np
import pytest
from released import interface
from support import TWO_WALKERS, depth_room, mocap, rows, scored

import mocap_ros
from mocap_ros.calibration.formats import anipose
from mocap_ros.files import share_dir
from mocap_ros.graph.plan import GraphOptions, plan_graph
from mocap_ros.io import messages
from mocap_ros.io.bags.storage import read_bag
from mocap_ros.io.rig_file import read_rig_file

pytestmark = pytest.mark.parametrize(
    "release", sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt")), ids=lambda path: path.name
)


def offered(release):
    return set((release / "interface.txt").read_text().splitlines())


@pytest.fixture
def config(release, tmp_path):
    """The release's own presets, rigs, skeletons and trained models, as a user's copies."""
    commit = (release / "commit.txt").read_text().strip()
    archive = subprocess.run(["git", "archive", commit, "config"], cwd=share_dir(), capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the git history, back to {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(files.extractfile(member).read())
    return tmp_path / "config"


def test_nothing_is_gone_and_nothing_new_is_required(release):
    then = {line for line in offered(release) if not line.startswith("parameter")}
    now = set(interface.without_ros())
    assert {line for line in then - now if " requires " not in line} == set()
    assert {line for line in now - then if " requires " in line and " ".join(line.split()[:2]) in then} == set()


def test_no_node_or_parameter_is_gone(release):
    pytest.importorskip("mocap_ros.msg", reason="needs ROS 2 and the built messages")
    assert {line for line in offered(release) if line.startswith("parameter")} <= set(interface.node_parameters())


def test_its_bag_opens_whole_and_tracks_to_the_same_people_with_the_same_topics_and_columns(release, tmp_path):
    mocap("track", release / "result.mcap", "-o", tmp_path / "again.mcap", "-o", tmp_path / "again.csv")
    contents = []
    for path in (release / "result.mcap", tmp_path / "again.mcap"):
        with read_bag(path) as bag:
            topics = {(one.topic, one.msgtype) for one in bag.connections}
            frames = [messages.frame_of(message) for _, _, message in bag.messages(["/mocap/skeletons"])]
            links = {
                (one.header.frame_id, one.child_frame_id) for _, _, tf in bag.messages(["/tf"]) for one in tf.transforms
            }
        contents.append((topics, links, frames))
    (old_topics, old_links, old), (topics, links, new) = contents
    assert (old_topics <= topics, old_links <= links) == (True, True)
    assert [frame.stamp for frame in new] == [frame.stamp for frame in old]
    (before,), (after,) = old[-1].skeletons, new[-1].skeletons
    assert np.linalg.norm(before.positions - after.positions, axis=1)[before.measured].mean() < 0.02
    columns = next(csv.reader((release / "columns.csv").read_text().splitlines()))
    assert list(rows(tmp_path / "again.csv")[0])[: len(columns)] == columns


def test_its_calibration_gives_the_same_cameras(release):
    for read, true in zip(
        mocap_ros.read_calibration(release / "calibration.toml").cameras, TWO_WALKERS.cameras, strict=True
    ):
        assert (read.name, read.size) == (true.name, true.size)
        np.testing.assert_allclose(read.project(np.eye(3)), true.project(np.eye(3)), atol=1e-3)


def test_its_rig_file_with_every_key_gives_the_same_nodes(release, footage):
    graph = plan_graph(read_rig_file(release / "rig.yaml"), GraphOptions(proximity=True))
    nodes = {node.name: node.parameters for node in graph.nodes}
    assert {"camera_cam0", "detector_cam0", "classifier_cam1", "aggregator", "proximity"} <= nodes.keys()
    assert (nodes["detector_cam0"]["min_score"], nodes["sync"]["deadline"], nodes["proximity"]["radii"]) == (
        0.4,
        0.2,
        [0.1],
    )


@pytest.mark.parametrize("preset", ["default", "colour", "materials", "depth"])
def test_its_presets_and_skeleton_track(config, preset):
    tracker = mocap_ros.Tracker(config / f"presets/{preset}.yaml", skeleton=config / "skeletons/human.yaml")
    result = scored(TWO_WALKERS, 0.7, tracker)
    assert (result.recall > 0.9, result.error_mm < 25) == (True, True)


def test_its_trained_models_and_their_preset_track(config, tmp_path):
    cameras, images, truth = depth_room(2, people=1)
    anipose.write(mocap_ros.Rig(tuple(cameras)), tmp_path / "take/calibration.toml", "+z")
    for camera, image in zip(cameras, images):
        (folder := tmp_path / "take/depth" / camera.name).mkdir(parents=True)
        for number in range(5):
            cv2.imwrite(str(folder / f"{number}.png"), (1000 * image).astype(np.uint16))
    preset, rig = config / "models/own.yaml", config / "models/rig.yaml"
    preset.write_text((config / "presets/depth-regression.yaml").read_text() + "regression_model: joint_regression.npz")
    rig.write_text(
        "classifier: {model: body_parts.onnx}\npreset: own.yaml\ncameras: {a: {image_topic: /a, depth: true}}"
    )
    (skeleton,) = list(mocap_ros.track(tmp_path / "take", rig=rig, fps=30))[-1].skeletons
    assert np.linalg.norm(skeleton.positions[0] - truth[0][0]) < 0.15
