"""The body-part classifier, in PyTorch."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from mocap_ros.evidence.depth.features import CHANNELS
from mocap_ros.evidence.depth.parts import PARTS, VOTED_JOINTS

OFFSET_UNIT = 0.15  # m
_WIDTHS = (16, 40, 80, 128, 160)
_HEAD = 96


def _convolution(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)
    )


class _Residual(nn.Module):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        super().__init__()
        self.inner = _convolution(width, width)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.inner(x)


class Classifier(nn.Module):  # type: ignore[misc]
    """Fully convolutional. Coarse maps are upsampled and fused with finer ones by summation, as in the paper.

    For each cell it gives a score for each part and, beyond the paper, the offset to each joint.
    """

    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(
            nn.Sequential(_convolution(inputs, width, stride=2), *(_Residual(width) for _ in range(depth)))
            for inputs, width, depth in zip((CHANNELS, *_WIDTHS), _WIDTHS, (0, 1, 2, 2, 2))
        )
        self.narrow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in pairwise(_WIDTHS[1:]))
        self.fuse = nn.ModuleList(_Residual(width) for width in _WIDTHS[1:-1])
        self.head = nn.Sequential(
            nn.Linear(_WIDTHS[0] + _WIDTHS[1], _HEAD),
            nn.ReLU(inplace=True),
            nn.Linear(_HEAD, len(PARTS) + 3 * len(VOTED_JOINTS)),
        )

    def forward(self, windows: Tensor, cells: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """For the `cells`, which are flat indices over the batch: scores (N, parts) and offsets (N, joints, 3) in m.

        Most cells are empty, so in training the last layers run only on those asked for. None asks for all.
        """
        maps, x = [], windows
        for stage in self.down:
            x = stage(x)
            maps.append(x)
        for level in reversed(range(len(self.fuse))):
            x = self.fuse[level](maps[level + 1] + functional.interpolate(self.narrow[level](x), scale_factor=2.0))
        x = functional.interpolate(x, scale_factor=2.0, mode="bilinear")
        rows = [one.permute(0, 2, 3, 1).reshape(-1, one.shape[1]) for one in (maps[0], x)]
        out = self.head(torch.cat([one if cells is None else one.index_select(0, cells) for one in rows], dim=1))
        return out[:, : len(PARTS)], OFFSET_UNIT * out[:, len(PARTS) :].reshape(-1, len(VOTED_JOINTS), 3)


class Orthogonalised(torch.optim.Optimizer):  # type: ignore[misc]
    """Momentum whose steps are made orthogonal (Muon), for convolutions. It needs far fewer images than Adam.

    PyTorch's own takes only matrices, and computes in bf16, which is very slow on most CPUs.
    """

    def __init__(self, parameters: list[nn.Parameter], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def step(self) -> None:
        for group in self.param_groups:
            for weight in group["params"]:
                gradient = weight.grad.reshape(len(weight), -1)
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(gradient)).lerp_(gradient, 0.08)
                x = gradient.lerp(momentum, 0.92)
                x = x / (x.norm() + 1e-8)
                for _ in range(4):  # Newton-Schulz steps, which push every singular value toward 1.
                    gram = x @ x.T
                    x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
                weight.mul_(1 - 0.03 * group["lr"]).sub_(x.reshape(weight.shape), alpha=group["lr"])
