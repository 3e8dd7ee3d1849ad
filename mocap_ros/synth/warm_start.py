"""Loads an exported classifier back into PyTorch, so that training can go on from it."""

from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from mocap_ros.errors import MocapError
from mocap_ros.synth.network import Classifier

_KERNEL_NORM = 1.4  # About where training leaves each filter. The learning rate is set for that.


def load_exported(network: Classifier, path: Path, windows: Tensor) -> None:
    """The export folded each normalisation into its convolution. Typical `windows` give their statistics back."""
    norms = {one[0]: one[1] for one in network.modules() if isinstance(one, nn.Sequential) and _is_normalised(one)}

    def take_weights(layer: nn.Module, inputs: tuple[Tensor]) -> None:
        weight, bias = next(exported)
        if layer not in norms:
            layer.load_state_dict({"weight": weight, "bias": bias})
            return
        gains = weight.flatten(1).norm(dim=1) / _KERNEL_NORM + 1e-9
        layer.weight.copy_(weight / gains[:, None, None, None])
        variance, mean = torch.var_mean(layer.forward(*inputs), (0, 2, 3))
        norm = norms[layer]
        norm.running_mean[:], norm.running_var[:] = mean, variance
        norm.weight[:], norm.bias[:] = gains * (variance + norm.eps).sqrt(), gains * mean + bias

    layers = [one for one in network.modules() if isinstance(one, nn.Conv2d | nn.Linear)]
    hooks = [layer.register_forward_pre_hook(take_weights) for layer in layers]
    try:
        graph = onnx.load(path).graph
        values = {one.name: torch.tensor(numpy_helper.to_array(one)) for one in graph.initializer}
        exported = (
            [values[name] for name in node.input[1:]] for node in graph.node if node.op_type in ("Conv", "Gemm")
        )
        with torch.no_grad():
            network.eval()(windows)
    except Exception as error:  # ONNX, protobuf and PyTorch each have their own.
        raise MocapError(f"{path}: not a classifier from `mocap train` ({str(error)[:100]}). Give another.") from None
    finally:
        for hook in hooks:
            hook.remove()


def _is_normalised(block: nn.Sequential) -> bool:
    return len(block) > 1 and isinstance(block[1], nn.BatchNorm2d)
