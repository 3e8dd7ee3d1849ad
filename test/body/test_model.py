from pathlib import Path

import numpy as np
import pytest

from mocap_ros.body.kinematics import point_covariances
from mocap_ros.body.model import load_model
from mocap_ros.errors import MocapError
from mocap_ros.evidence.observation import COCO_17
from mocap_ros.geometry.rotations import from_vector

ARM = Path(__file__).parents[1] / "data" / "robot_arm.yaml"


@pytest.mark.parametrize("name", ["human", "hand", ARM])
def test_the_jacobian_matches_finite_differences(name):
    model, generator = load_model(name), np.random.default_rng(0)
    base, vector = from_vector(generator.normal(size=3)), generator.normal(0, 0.5, model.dimension)
    jacobian = model.pose(base, vector).jacobian
    for column, step in enumerate(1e-6 * np.eye(model.dimension)):
        numeric = (model.pose(base, vector + step).points - model.pose(base, vector - step).points) / 2e-6
        np.testing.assert_allclose(jacobian[..., column], numeric, atol=1e-7)
    root = generator.normal(size=(model.dimension,) * 2)
    sparse = point_covariances(jacobian, model.columns, model.column_counts, root @ root.T)
    np.testing.assert_allclose(sparse, jacobian @ root @ root.T @ jacobian.transpose(0, 2, 1), atol=1e-9)


def test_the_human_is_as_tall_as_it_says_and_has_the_standard_names(human):
    points = human.pose(np.eye(3), np.zeros(human.dimension)).points
    assert np.ptp(points[:, 2]) == pytest.approx(human.size, rel=0.02)
    assert set(COCO_17) <= set(human.names)
    limbs = {f"{side}_{part}" for side in "lr" for part in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")}
    assert {"body", "waist", "torso", "head", *limbs} <= set(human.frames)


def test_equal_angles_give_a_mirrored_pose(human):
    vector = np.zeros(human.dimension)
    for number, name in enumerate(human.angle_names):
        vector[6 + number] = len(name.partition("_")[2]) / 30 * name.startswith(("left", "right"))
    points = human.pose(np.eye(3), vector).points
    np.testing.assert_allclose(points[human.mirror_joints] * (1, -1, 1), points, atol=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("parent: pan", "parent: pam", "joint 'lift'.*Did you mean 'pan'"),
        ("radius: 0.08", "raduis: 0.08", "Did you mean 'radius'"),
        ("[-170, 170]", "[170, -170]", "lower limit first"),
        ("axis: [0, 0, 1]", "axis: [0, 0, 0]", "axis is zero"),
        ("name: finger_b", "name: finger_a", "defined twice"),
        ("core: [base,", "core: [bass,", "no joint 'bass'"),
    ],
)
def test_faults_in_a_skeleton_file(tmp_path, old, new, cause):
    (tmp_path / "arm.yaml").write_text(ARM.read_text().replace(old, new))
    with pytest.raises(MocapError, match=f"arm.yaml.*{cause}"):
        load_model(tmp_path / "arm.yaml")
