"""An image as a sum of Gaussians, one for each square of even colour."""

import numpy as np

from mocap_ros.arrays import Array, compiled

LARGEST, SMALLEST = 8, 1  # px


@compiled
def image_gaussians(image: Array, wanted: Array, spread: float) -> Array:
    """Rows of x, y, deviation and colour (3), for the squares that touch the mask `wanted`.

    A square is split while its colours' deviation is above `spread`. The sides must be multiples of LARGEST.
    """
    out, count = np.empty((image.shape[0] * image.shape[1] // SMALLEST**2, 6)), 0
    pending, mean = np.empty((32, 3), np.int64), np.empty(3)
    for top in range(0, image.shape[0], LARGEST):
        for left in range(0, image.shape[1], LARGEST):
            pending[0, 0], pending[0, 1], pending[0, 2], depth = top, left, LARGEST, 1
            while depth:
                depth -= 1
                y, x, side = pending[depth, 0], pending[depth, 1], pending[depth, 2]
                mean[:], squares, touched = 0.0, 0.0, False
                for row in range(y, y + side):
                    for column in range(x, x + side):
                        touched |= wanted[row, column]
                        for k in range(3):
                            mean[k] += image[row, column, k] / side**2
                            squares += image[row, column, k] ** 2 / side**2
                if not touched:
                    continue
                if side > SMALLEST and squares - mean[0] ** 2 - mean[1] ** 2 - mean[2] ** 2 > spread**2:
                    for quarter in range(4):
                        pending[depth, 0], pending[depth, 1] = (
                            y + quarter // 2 * (side // 2),
                            x + quarter % 2 * (side // 2),
                        )
                        pending[depth, 2], depth = side // 2, depth + 1
                    continue
                out[count, 0], out[count, 1], out[count, 2] = x + (side - 1) / 2, y + (side - 1) / 2, side / 2
                out[count, 3], out[count, 4], out[count, 5] = mean[0], mean[1], mean[2]
                count += 1
    return out[:count]
