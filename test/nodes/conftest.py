import pytest

pytest.importorskip("mocap_ros.msg", reason="needs the built messages: use ./run test")
