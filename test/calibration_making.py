"""One rig, as each of several tools would write it."""

import json

import numpy as np

from mocap_ros.calibration.formats import anipose
from mocap_ros.geometry.rig import AXES, Rig
from mocap_ros.geometry.rotations import between, inverse, to_vector
from mocap_ros.synth.scenes import ring

RIG = Rig(tuple(ring(3)))
POINTS = np.random.default_rng(0).uniform(0, 1, (10, 3))


def as_anipose(folder, rig=RIG):
    anipose.write(rig, folder / "c.toml", "+z")
    (folder / "c.toml").write_text((folder / "c.toml").read_text().partition("[metadata]")[0])
    return folder / "c.toml"


def as_caliscope(folder):
    text = ""
    for number, camera in enumerate(RIG.cameras):
        pose = inverse(camera.world_from_camera)
        text += (
            f"[cameras.{number}]\nsize = {list(camera.size)}\nmatrix = {camera.matrix.tolist()}\ndistortions "
            "= [0, 0, 0, 0]\n"
        )
        text += f"rotation = {pose[:3, :3].tolist()}\ntranslation = {pose[:3, 3].tolist()}\n"
    (folder / "camera_array.toml").write_text(text + "[cameras.9]\nignore = true\n")
    return folder / "camera_array.toml"


def as_qualisys(folder):
    text = "<?xml version='1.0' encoding='ASCII'?>\n<calibration><cameras>"
    for camera in RIG.cameras:
        axes, k = (camera.world_from_camera[:3, :3] * (1, -1, -1)).T, 64 * camera.matrix
        pose = " ".join(
            [f'r{i + 1}{j + 1}="{axes[i, j]}"' for i in range(3) for j in range(3)]
            + [f'{a}="{v}"' for a, v in zip("xyz", 1000 * camera.position)]
        )
        text += (
            f'<camera serial="{camera.name}" model="Miqus Video"><fov_video left="0" top="0" right="1279" '
            f'bottom="959"/><transform {pose}/>'
        )
        text += (
            f'<intrinsic focalLengthU="{k[0, 0]}" focalLengthV="{k[1, 1]}" centerPointU="{k[0, 2]}" '
            f'centerPointV="{k[1, 2]}"/></camera>'
        )
    (folder / "c.qca.txt").write_text(text + '<camera serial="9" model="Miqus M3"/></cameras></calibration>')
    return folder / "c.qca.txt"


def as_panoptic(folder):
    cameras = []
    for camera in RIG.transformed(between(AXES["+z"], AXES["-y"]), 100).cameras:
        pose = inverse(camera.world_from_camera)
        cameras.append(
            {
                "name": camera.name,
                "resolution": camera.size,
                "K": camera.matrix.tolist(),
                "R": pose[:3, :3].tolist(),
                "t": pose[:3, 3:].tolist(),
            }
        )
    (folder / "c.json").write_text(json.dumps({"cameras": cameras}))
    return folder / "c.json"


def as_easymocap(folder):
    def matrix(key, values):
        return f"{key}: !!opencv-matrix\n   rows: 3\n   cols: 3\n   dt: d\n   data: {values.ravel().tolist()}\n"

    poses = {camera.name: inverse(camera.world_from_camera) for camera in RIG.cameras}
    (folder / "intri.yml").write_text(
        "%YAML:1.0\n---\n" + "".join(matrix(f"K_{camera.name}", camera.matrix) for camera in RIG.cameras)
    )
    (folder / "extri.yml").write_text(
        "%YAML:1.0\n---\n"
        + "".join(matrix(f"R_{n}", to_vector(p[:3, :3])) + matrix(f"T_{n}", p[:3, 3]) for n, p in poses.items())
    )
    return folder / "intri.yml"


def assert_is_the_rig(rig, points=POINTS):
    for found, camera in zip(rig.cameras, RIG.cameras, strict=True):
        np.testing.assert_allclose(found.for_images(*camera.size).project(points), camera.project(POINTS), atol=1e-6)
