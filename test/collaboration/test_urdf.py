import io
from dataclasses import replace

import numpy as np
import pytest
import yourdfpy
from support import scene, tracked, worker

from mocap_ros.collaboration import urdf
from mocap_ros.geometry.rotations import from_quaternions


@pytest.mark.parametrize("posture", ["reaching", "sitting", "bending"])
def test_independent_kinematics_give_the_skeleton_within_the_limits(human, posture):
    for frame in tracked(scene(4, [worker(posture)]), 4)[5::15]:
        (skeleton,) = frame.skeletons
        robot = yourdfpy.URDF.load(io.BytesIO(urdf.describe(human, skeleton).encode()), load_meshes=False)
        states = urdf.joint_states(human, skeleton)
        assert set(states) == set(robot.actuated_joint_names)
        assert [
            name
            for name, angle in states.items()
            if not robot.joint_map[name].limit.lower <= angle <= robot.joint_map[name].limit.upper
        ] == []
        robot.update_cfg(states)
        local = np.array([robot.get_transform(f"{name}_p0", "body_p0")[:3, 3] for name in human.frames])
        np.testing.assert_allclose(
            local @ from_quaternions(skeleton.orientations[0]).T + skeleton.positions[0], skeleton.positions, atol=1e-4
        )


def test_it_has_the_stock_joint_names_and_escapes_text(human):
    (skeleton,) = tracked(scene(3, [worker()]), 0.2)[-1].skeletons
    robot = yourdfpy.URDF.load(
        io.BytesIO(urdf.describe(human, replace(skeleton, body_id='<"&')).encode()), load_meshes=False
    )
    limbs = [
        f"{side}_{name}"
        for side in "lr"
        for name in ("y_shoulder", "p_shoulder", "r_shoulder", "elbow", "y_hip", "p_hip", "r_hip", "knee")
    ]
    assert {f'{name}_<"&' for name in ("waist", "r_head", "y_head", "p_head", *limbs)} <= set(
        robot.actuated_joint_names
    )
