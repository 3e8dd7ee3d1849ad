"""Makes an OpenVINO model of convolutions run in 8 bits, given the range of each channel of each one's input."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mocap_ros.arrays import Array

_DENSE, _DEPTHWISE = "Convolution", "GroupConvolution"
_EXACT = 2  # The first convolutions. In 8 bits, MoveNet's second would move a third of its peaks.
_FAINTEST = 0.05  # Of a tensor's range. A channel that was fainter in the samples may not be so in other images.
_EVENING = 0.5  # The power to which channels' ranges are evened out, at the cost of the next weights' evenness.


def quantised_tensors(model: Any) -> list[Any]:
    """The outputs that feed a convolution, in order."""
    inputs = [node.input_value(0) for node in model.get_ordered_ops() if node.get_type_name() in (_DENSE, _DEPTHWISE)]
    return list({one.any_name: one for one in inputs}.values())[_EXACT:]


def quantise(model: Any, ranges: Mapping[str, Array]) -> None:
    """`ranges` has each channel's least and greatest value (2, channels), for each of the `quantised_tensors`."""
    from openvino import opset13

    for tensor in quantised_tensors(model):
        readers = tensor.get_target_inputs()
        kinds = {reader.get_node().get_type_name() for reader in readers}
        low, high = ranges[tensor.any_name].astype(np.float32)
        # Each channel is divided by its gain, which the weights that read it then undo.
        gains, signed = np.maximum(high, -low), bool(low.min() < 0)
        gains = np.maximum(gains, _FAINTEST * gains.max())
        reach = gains.max()
        gains = (gains / reach) ** (
            1.0 if kinds == {_DEPTHWISE} else _EVENING if kinds <= {_DENSE, _DEPTHWISE} else 0.0
        )
        least = -reach * 128 / 127 if signed else 0.0
        limits = (least * gains.reshape(1, -1, 1, 1), reach * gains.reshape(1, -1, 1, 1), least, reach)
        stepped = opset13.fake_quantize(tensor, *(opset13.constant(np.asarray(one, np.float32)) for one in limits), 256)
        for reader in readers:
            reader.replace_source_output(stepped.output(0))
            if (node := reader.get_node()).get_type_name() in (_DENSE, _DEPTHWISE):
                weights = _constant_value(node.input_value(1))
                dense = node.get_type_name() == _DENSE
                weights = weights * gains.reshape((1, -1, 1, 1) if dense else (-1, 1, 1, 1, 1))
                step = np.abs(weights).max((-3, -2, -1), keepdims=True) / 127 + 1e-12
                whole = opset13.convert(opset13.constant(np.round(weights / step).astype(np.int8)), "f32")
                node.input(1).replace_source_output(opset13.multiply(whole, step.astype(np.float32)).output(0))


def _constant_value(output: Any) -> Any:
    """A grouped convolution's weights come through a reshape."""
    node = output.get_node()
    source = node if node.get_type_name() == "Constant" else node.input_value(0).get_node()
    return source.get_data().reshape(list(output.get_shape()))
