"""Files as OpenCV, ZED and older tools write them, and keys under other names."""

import cv2
import numpy as np
import pytest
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
from hypothesis import given
from hypothesis import strategies as st

from mocap_ros.calibration.formats.detect import find_calibration
from mocap_ros.calibration.loading import load_calibration, match_names, read_calibration
from mocap_ros.errors import MocapError
from mocap_ros.geometry.rig import Rig

LENS, DISTORTION = np.array([[700, 0, 630.0], [0, 710, 350], [0, 0, 1]]), np.array([-0.2, 0.05, 1e-3, -2e-3, 0.01])
TURN, SHIFT, AHEAD = np.array([0.01, 0.02, -0.03]), np.array([-0.12, 0.001, 0.002]), POINTS + np.array([-0.5, -0.5, 2])


def as_stereo_pair(folder, ending=".xml"):
    storage = cv2.FileStorage(str(path := folder / f"stereo{ending}"), cv2.FILE_STORAGE_WRITE)
    matrices = {"M1": LENS, "D1": DISTORTION[None], "M2": LENS, "D2": DISTORTION[None]}
    for key, value in (matrices | {"R": cv2.Rodrigues(TURN)[0], "T": SHIFT[:, None]}).items():
        storage.write(key, value)
    storage.release()
    return path


def as_zed(folder):
    lens = "fx=700\nfy=710\ncx=630\ncy=350\n" + "".join(
        f"{k}={v}\n" for k, v in zip(("k1", "k2", "p1", "p2", "k3"), DISTORTION)
    )
    stereo = "[STEREO]\nBaseline=120\nTY=-1\nTZ=-2\nRX_HD=0.01\nCV_HD=0.02\nRZ_HD=-0.03\n"
    (folder / "SN123.conf").write_text(f"[LEFT_CAM_HD]\n{lens}[RIGHT_CAM_HD]\n{lens}{stereo}")
    return folder / "SN123.conf"


def as_opencv_5(folder):
    text = "%YAML:1.0\n---\nimage_width: 1280\nimage_height: 720\n"
    for key, values in (("camera_matrix", LENS), ("distortion_coefficients", DISTORTION)):
        text += (
            f"{key}: !!opencv-nd-matrix\n   sizes: {list(values.shape)}\n   dt: d\n   data: {values.ravel().tolist()}\n"
        )
    (folder / "lens.yml").write_text(text)
    return folder / "lens.yml"


@pytest.mark.parametrize(
    "write", [as_zed, as_stereo_pair, lambda at: as_stereo_pair(at, ".yml"), lambda at: as_stereo_pair(at, ".json")]
)
def test_a_stereo_pair_projects_as_opencv_does(tmp_path, write):
    rig = read_calibration(write(tmp_path), up="keep")
    for name, share in (("left", 0), ("right", 1)):
        expected = cv2.projectPoints(AHEAD, share * TURN, share * SHIFT, LENS, DISTORTION)[0][:, 0]
        np.testing.assert_allclose(rig[name].project(AHEAD), expected, atol=1e-6)


def test_opencv_5s_matrices(tmp_path):
    (camera,) = read_calibration(as_opencv_5(tmp_path)).cameras
    assert (camera.size, camera.matrix.tolist(), camera.distortion.tolist()) == (
        (1280, 720),
        LENS.tolist(),
        [*DISTORTION],
    )


def test_distortion_under_another_name_is_read_or_named(tmp_path, caplog):
    path = as_panoptic(tmp_path)
    text = path.read_text()
    path.write_text(text.replace('"K"', '"dist_coeffs": [0.1, 0.2, 0, 0], "is_fisheye": true, "K"'))
    camera = read_calibration(path).cameras[0]
    assert (camera.fisheye, camera.distortion[:2].tolist(), caplog.text) == (True, [0.1, 0.2], "")
    path.write_text(text.replace('"K"', '"radial_terms": [0.1, 0.2], "K"'))
    read_calibration(path)
    assert "`radial_terms`" in caplog.text


def test_a_qualisys_camera_of_an_unknown_model_is_kept_and_may_lie_on_its_side(tmp_path):
    path = as_qualisys(tmp_path)
    path.write_text(path.read_text().replace('model="Miqus Video"', 'model="Nova 7" viewrotation="90"', 1))
    assert_is_the_rig(rig := read_calibration(path))
    x, y = RIG.cameras[0].project(POINTS).T
    upright = rig.cameras[0].for_images(960, 1280).project(POINTS)
    assert min(np.abs(upright - np.column_stack(turn)).max() for turn in ((959 - y, x), (y, 1279 - x))) < 1e-6


def test_older_caliscope_keeps_its_cameras_in_its_config(tmp_path):
    text = as_anipose(tmp_path).read_text()
    (tmp_path / "c.toml").unlink()
    for number in range(3):
        text = text.replace(f'name = "cam{number}"', f"port = {number}")
    (tmp_path / "config.toml").write_text(text + "[charuco]\ncolumns = 4\n")
    calibration = load_calibration(find_calibration(tmp_path))
    assert calibration.format == "Caliscope"
    assert_is_the_rig(calibration.select(["port_0", "port_1", "port_2"], ""))


def test_freemocap_in_board_squares_asks_for_their_size(tmp_path):
    path = as_anipose(tmp_path, Rig(RIG.cameras).transformed(np.eye(3), 1 / 0.25))
    path.write_text(path.read_text() + "[metadata]\ncharuco_square_size = 1.0\n")
    with pytest.raises(MocapError, match=r"squares.*--units 58mm"):
        read_calibration(path)
    assert_is_the_rig(read_calibration(path, units="250mm"))


def test_panoptics_videos_go_by_panel_and_node():
    assert match_names(["hd_00_03", "vga_01_03"], ["01_03", "00_03", "02_03"]) == ["00_03", "01_03"]


WRITERS = [as_anipose, as_caliscope, as_qualisys, as_panoptic, as_easymocap, as_stereo_pair, as_zed, as_opencv_5]
JUNK = st.sampled_from(["", "nan", "1e999", "-1", "0", "[]", "{}", '"x"', "null", "9" * 400, "\n", "<", "\0", "é"])


@pytest.mark.parametrize("write", WRITERS)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 20), JUNK), min_size=1, max_size=3))
def test_any_damage_gives_a_finite_rig_or_a_clear_error(tmp_path_factory, write, edits):
    path = write(tmp_path_factory.mktemp("damaged"))
    text = path.read_text()
    for share, length, junk in edits:
        start = int(share * len(text))
        text = text[:start] + junk + text[start + length :]
    path.write_text(text)
    try:
        cameras, message = read_calibration(path).cameras, str(path)
    except MocapError as error:
        cameras, message = (), str(error)
    assert str(path.parent) in message
    assert all(np.isfinite(camera.matrix).all() and np.isfinite(camera.world_from_camera).all() for camera in cameras)
