import numpy as np
import pytest
from mocap_ros.msg import PredictionArray
from rclpy.serialization import deserialize_message, serialize_message
from support import TWO_WALKERS, tracked

from mocap_ros.body.prediction import predictions_from
from mocap_ros.errors import MocapError
from mocap_ros.io import messages
from mocap_ros.nodes.base import TYPES


def test_predictions_cross_the_network_in_few_bytes(human):
    sent = predictions_from(tracked(TWO_WALKERS, 0.3)[-1])
    data = serialize_message(messages.prediction_array(TYPES, sent, "world"))
    assert len(data) < 1300
    message = deserialize_message(data, PredictionArray)
    received = messages.predictions_of(message, human.names)
    assert (received.stamp, len(received.people)) == (sent.stamp, 2)
    for one, other in zip(sent.people, received.people):
        assert (one.id, one.seen_at) == (other.id, other.seen_at)
        for name in ("positions", "velocities", "trunk", "covariances", "height", "age"):
            np.testing.assert_allclose(getattr(other, name), getattr(one, name), atol=6e-4)
    with pytest.raises(MocapError, match="same preset"):
        messages.predictions_of(message, human.names[:5])
