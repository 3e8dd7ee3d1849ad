"""Small symmetric positive definite systems. At these sizes, LAPACK's overhead is most of its cost."""

import numpy as np

from mocap_ros.arrays import Array, compiled


@compiled
def _dot(a: Array, b: Array, start: int, end: int) -> float:
    total = 0.0
    for k in range(np.uint64(start), np.uint64(end)):  # Unsigned, so that the loop is vectorised.
        total += a[k] * b[k]
    return total


@compiled
def _factor(matrix: Array, damping: float) -> Array:
    """L, with the reciprocals of its diagonal. A pivot that rounding has spoilt is replaced by a small one."""
    n = len(matrix)
    lower = np.zeros((n, n))
    for i in range(n):
        for j in range(i):
            lower[i, j] = (matrix[i, j] - _dot(lower[i], lower[j], 0, j)) * lower[j, j]
        pivot = matrix[i, i] * (1.0 + damping) - _dot(lower[i], lower[i], 0, i)
        lower[i, i] = 1.0 / np.sqrt(max(pivot, 1e-12 * abs(matrix[i, i]), 1e-30))
    return lower


@compiled
def descent_step(hessian: Array, gradient: Array, damping: float) -> tuple[Array, float]:
    """−(H + damping · diag H)⁻¹ g, and the energy that it promises to gain."""
    n, lower = len(gradient), _factor(hessian, damping)
    step = np.empty(n)
    for i in range(n):
        step[i] = (-gradient[i] - _dot(lower[i], step, 0, i)) * lower[i, i]
    gain = 0.5 * _dot(step, step, 0, n)
    for i in range(n - 1, -1, -1):
        step[i] *= lower[i, i]
        for k in range(i):
            step[k] -= lower[i, k] * step[i]
    return step, gain


@compiled
def invert(matrix: Array, n: int) -> Array:
    """The inverse of the leading n×n block."""
    lower = _factor(matrix[:n, :n].copy(), 0.0)
    upper = np.zeros((n, n))  # The transpose of L's inverse.
    for j in range(n):
        upper[j, j] = lower[j, j]
        for i in range(j + 1, n):
            upper[j, i] = -_dot(lower[i], upper[j], j, i) * lower[i, i]
    return upper @ upper.T
