from importlib.util import find_spec

import pytest


class NeedsRos(pytest.Module):
    def collect(self):
        pytest.skip(
            "needs the built messages: use ./run test"
            if find_spec("rclpy")
            else "needs ROS 2: source a distribution, or use Python 3.11 or 3.13, which have its wheels"
        )


def pytest_pycollect_makemodule(module_path, parent):
    if not (find_spec("rclpy") and find_spec("mocap_ros.msg")):
        return NeedsRos.from_parent(parent, path=module_path)
