import numpy as np
import pytest
from bag_making import GLOVE_PRESET, demo_cameras, driver_messages, with_glove, write_driver_bag

import mocap_ros


@pytest.mark.parametrize("smooth", [False, True])
def test_a_green_glove_pulls_the_wrist(footage, stills, tmp_path, smooth):
    cameras = demo_cameras(footage, stills)

    def wrist(name, images, preset):
        bag = write_driver_bag(tmp_path / name, driver_messages(cameras, images, 8))
        return list(mocap_ros.track(bag, preset=preset, smooth=smooth))[-1].skeletons[0].position("right_wrist")

    bare = wrist("bare", stills, GLOVE_PRESET)
    glove = bare + np.array([0.06, 0, 0.08])
    painted = with_glove(cameras, stills, glove)
    assert np.linalg.norm(wrist("default", painted, "default") - glove) > 0.06
    assert np.linalg.norm(wrist("glove", painted, GLOVE_PRESET) - glove) < 0.03
