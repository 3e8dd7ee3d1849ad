import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from mocap_ros.geometry import rotations

vectors = st.tuples(*[st.floats(-3.2, 3.2)] * 3).map(np.array)


@given(vectors)
def test_conversions_agree_with_scipy(vector):
    matrix = rotations.from_vector(vector)
    np.testing.assert_allclose(matrix, Rotation.from_rotvec(vector).as_matrix(), atol=1e-8)
    np.testing.assert_allclose(rotations.from_vector(rotations.to_vector(matrix)), matrix, atol=1e-8)
    quaternions = rotations.to_quaternions(matrix[None])
    np.testing.assert_allclose(Rotation.from_quat(quaternions[0]).as_matrix(), matrix, atol=1e-8)
    np.testing.assert_allclose(rotations.from_quaternions(quaternions)[0], matrix, atol=1e-8)


@given(vectors)
def test_the_left_jacobian_matches_finite_differences(vector):
    matrix, jacobian = np.empty((3, 3)), np.empty((3, 3))
    rotations.exp_and_jacobian(*vector, matrix, jacobian)
    numeric = [
        (Rotation.from_rotvec(vector + step) * Rotation.from_rotvec(vector - step).inv()).as_rotvec() / 2e-6
        for step in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(jacobian, np.transpose(numeric), atol=2e-5)


def test_between_turns_opposites_too():
    for start, end in ([(0, 0, 1), (0, 0, -1)], [(0, -1, 0), (0, 0, 1)], [(1, 0, 0), (1, 0, 0)]):
        np.testing.assert_allclose(
            rotations.between(np.array(start, float), np.array(end, float)) @ start, end, atol=1e-9
        )
