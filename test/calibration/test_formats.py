import numpy as np
import pytest
import yaml
from calibration_making import (
    POINTS,
    RIG,
    as_anipose,
    as_caliscope,
    as_easymocap,
    as_panoptic,
    as_qualisys,
    assert_is_the_rig,
)

from mocap_ros.calibration.formats import anipose
from mocap_ros.calibration.loading import load_calibration, read_calibration
from mocap_ros.errors import MocapError
from mocap_ros.geometry.rig import AXES
from mocap_ros.geometry.rotations import between, inverse


@pytest.mark.parametrize("write", [as_anipose, as_caliscope, as_qualisys, as_panoptic, as_easymocap])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_format_gives_the_same_projections(tmp_path, write, encoding):
    path = write(tmp_path)
    text = path.read_text()
    path.unlink()
    path = path.with_suffix(path.suffix.upper())
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_is_the_rig(read_calibration(path))


def test_a_kalibr_chain_has_its_origin_at_the_first_camera(tmp_path):
    chain = {}
    for number, camera in enumerate(RIG.cameras):
        step = inverse(camera.world_from_camera) @ RIG.cameras[number - 1].world_from_camera
        intrinsics = camera.matrix[[0, 1, 0, 1], [0, 1, 2, 2]].tolist()
        chain[camera.name] = {"intrinsics": intrinsics, "resolution": list(camera.size)} | (
            {"T_cn_cnm1": step.tolist()} if number else {}
        )
    (tmp_path / "chain.yaml").write_text(yaml.safe_dump(chain))
    calibration, first = load_calibration(tmp_path / "chain.yaml"), inverse(RIG.cameras[0].world_from_camera)
    assert calibration.up is None
    assert_is_the_rig(calibration.rig, POINTS @ first[:3, :3].T + first[:3, 3])


def test_units_and_up_are_worked_out_or_asked_for(tmp_path):
    assert_is_the_rig(read_calibration(as_anipose(tmp_path, RIG.transformed(between(AXES["+z"], AXES["+y"]), 1000))))
    path = as_anipose(tmp_path, RIG.transformed(np.eye(3), 100))
    with pytest.raises(MocapError, match=r"c\.toml.*--units cm or --units mm"):
        read_calibration(path)
    assert_is_the_rig(read_calibration(path, units="cm"))


def test_videos_find_their_cameras_by_name_or_number_and_never_by_luck(tmp_path):
    calibration = load_calibration(as_anipose(tmp_path))
    for names in (["cam2", "cam0"], ["Cam_02", "CAM 00"], ["port_2", "port_0"]):
        np.testing.assert_allclose(calibration.select(names, "c").cameras[0].position, RIG["cam2"].position)
    with pytest.raises(MocapError, match="no camera 'cam3'"):
        calibration.select(["cam1", "cam2", "cam3"], "c")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("matrix", "matirx", "camera 'cam0' has no `matrix`.*'matirx'"),
        ("[1280, 960]", '"big"', "camera 'cam0': `size`"),
        ('"cam1"', '"cam0"', "two cameras are named 'cam0'"),
        ("= [", "= [[[", "not valid TOML"),
    ],
)
def test_faults_name_the_file_and_the_camera(tmp_path, old, new, cause):
    path = as_anipose(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(MocapError, match=f"c.toml: .*{cause}"):
        read_calibration(path)


def test_xml_entities_are_refused(tmp_path):
    (tmp_path / "c.qca.txt").write_text('<!DOCTYPE a [<!ENTITY b "c">]><calibration>&b;</calibration>')
    with pytest.raises(MocapError, match="not plain, valid XML"):
        read_calibration(tmp_path / "c.qca.txt")


REAL = {
    "anipose/sleap_anipose.toml": (4, "mm", None),
    "caliscope/4_cam_recording_camera_array.toml": (4, "m", None),
    "easymocap/anerf": (6, "m", "+z"),
    "freemocap/freemocap_test_data_camera_calibration.toml": (3, "mm", None),
    "kalibr/openvins_rs_t265.yaml": (2, "m", None),
    "kalibr/viper_camchain.yaml": (1, "m", "+z"),
    "panoptic/calibration_160906_band1.json": (520, "cm", "-y"),
    "pose2sim/Calib.qca.txt": (4, "mm", "+z"),
    "pose2sim/Calib_qualisys.toml": (4, "m", "+z"),
    "ros_camera_info/alphasense_calib_example.yaml": (1, "m", "+z"),
    "ros_camera_info/ar_tracker_ost.yaml": (1, "m", "+z"),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_read_and_survive_conversion(shared, tmp_path, name):
    calibration = load_calibration(shared / "data/calibrations" / name, "mm" if "sleap" in name else None)
    assert (len(calibration.rig.cameras), calibration.units, calibration.up) == REAL[name]
    anipose.write(calibration.rig, tmp_path / "c.toml", "keep")
    for before, after in zip(calibration.rig.cameras, read_calibration(tmp_path / "c.toml").cameras, strict=True):
        point = before.position + before.world_from_camera[:3, :3] @ (0.3, 0.2, 2)
        np.testing.assert_allclose(after.project(point), before.project(point), atol=0.01)


def test_qualisys_poses_are_those_that_pose2sim_derives(shared):
    ours, theirs = (
        read_calibration(shared / "data/calibrations/pose2sim" / name)
        for name in ("Calib.qca.txt", "Calib_qualisys.toml")
    )
    for one, other in zip(ours.cameras, theirs.cameras, strict=True):
        np.testing.assert_allclose(one.world_from_camera, other.world_from_camera, atol=1e-6)
        np.testing.assert_allclose(one.matrix, other.matrix, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("kalibr/dmvio_camchain.yaml", "camera 'cam0' has no `intrinsics`"),
        ("caliscope/not_sufficient_stereopairs_camera_array.toml", "no pose for camera '1'"),
    ],
)
def test_real_files_that_cannot_work(shared, name, cause):
    with pytest.raises(MocapError, match=cause):
        read_calibration(shared / "data/calibrations" / name)
