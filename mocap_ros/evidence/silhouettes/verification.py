"""How well a pose explains every view, by shape and by texture; and the texture, which is learned as it goes."""

from collections.abc import Sequence

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.evidence.silhouettes.person_view import SIDE, PersonView
from mocap_ros.evidence.silhouettes.upper_body import Hypothesis, upper_body
from mocap_ros.geometry.raster import draw

_UNKNOWN = 1.0  # The variance of a texel that has never been seen.
_NOISE, _DRIFT = 0.05, 0.002  # Variances of one sample, and of a texel's change between two.
_WELL_PLACED = 0.85  # The share of a body part's visible texels that must lie on the foreground in every view.
_SQUARE_ON = 0.4  # The cosine from which a view samples a texel, and not what is behind it.
_MIN_TEXELS = 20  # For a texture distance to mean anything.
_MIN_DEPTH, _DEPTH_SLACK = 0.1, 0.03  # m. A vertex this far behind the drawn surface still shows.
_MAX_EDGE_DISTANCE = 5.0  # px, so that one stray limb does not outweigh the rest.
_KNOWN = 0.1  # The variance below which a texel is compared.
_HALF_OUTLINE = 45.0  # px. Half a typical outline, averaged with the model's own so that shrinking gains nothing.


class Texture:
    """A Kalman filter for the colour at each vertex."""

    def __init__(self) -> None:
        self.colours, self.variances = (
            np.zeros((len(upper_body().groups), 3)),
            np.full(len(upper_body().groups), _UNKNOWN),
        )

    def update(self, pose: Hypothesis, views: Sequence[PersonView]) -> None:
        """Each texel is sampled in the view that faces it best. A body part that fits badly teaches nothing."""
        body = upper_body()
        vertices, normals = body.vertices(pose), body.directions(pose)
        facing, samples, placed = np.zeros(len(vertices)), np.zeros_like(self.colours), np.ones(3, bool)
        for view in views:
            x, y, seen = _visible(
                vertices,
                view.projection,
                view.origin,
                nearness_of(vertices, body.faces, view.projection, view.origin),
            )
            rays, seen = view.origin - vertices, seen & view.counted[y, x]
            cosines = (rays * normals).sum(1) / np.linalg.norm(rays, axis=1) * seen
            square_on, on_body = cosines > _SQUARE_ON, view.mask[y, x] > 0
            placed &= np.bincount(body.groups, square_on & on_body) >= _WELL_PLACED * np.bincount(
                body.groups, square_on
            )
            better = square_on & on_body & (cosines > facing)
            facing[better], samples[better] = cosines[better], view.colours[y, x][better]
        self.variances = np.minimum(self.variances + _DRIFT, _UNKNOWN)
        gains = ((facing > 0) & placed[body.groups]) * self.variances / (self.variances + _NOISE)
        self.colours += gains[:, None] * (samples - self.colours)
        self.variances *= 1 - gains


def distances(pose: Hypothesis, views: Sequence[PersonView], texture: Texture) -> tuple[float, float]:
    """The means over the views of the shape distance in pixels, and of the texture's (NaN until there is one)."""
    body, shape, colour, count = upper_body(), 0.0, 0.0, 0
    vertices = body.vertices(pose)
    for one in views:
        result = _compare(
            vertices,
            body.faces,
            one.projection,
            one.origin,
            one.mask,
            one.counted,
            one.edges,
            one.colours,
            texture.colours,
            texture.variances,
        )
        shape, colour, count = shape + result[0], colour + result[1], count + result[2]
    return shape / len(views), colour / count if count > _MIN_TEXELS else np.nan


@compiled
def nearness_of(vertices: Array, faces: Array, projection: Array, origin: Array) -> Array:
    """1/depth at each of a window's pixels, and 0 off the mesh."""
    nearness = np.zeros((SIDE, SIDE), np.float32)
    draw(
        vertices,
        faces,
        projection,
        origin,
        0,
        nearness,
        np.empty((SIDE, SIDE), np.int16),
        np.empty((SIDE, SIDE), np.int32),
    )
    return nearness


@compiled
def _visible(vertices: Array, projection: Array, origin: Array, nearness: Array) -> tuple[Array, Array, Array]:
    xs, ys, seen = (
        np.zeros(len(vertices), np.int64),
        np.zeros(len(vertices), np.int64),
        np.zeros(len(vertices), np.bool_),
    )
    for n in range(len(vertices)):
        u, v, depth = 0.0, 0.0, 0.0
        for i in range(3):
            offset = vertices[n, i] - origin[i]
            u, v, depth = (
                u + projection[0, i] * offset,
                v + projection[1, i] * offset,
                depth + projection[2, i] * offset,
            )
        if depth > _MIN_DEPTH and 0 <= u / depth + 0.5 < SIDE and 0 <= v / depth + 0.5 < SIDE:
            xs[n], ys[n] = int(u / depth + 0.5), int(v / depth + 0.5)
            seen[n] = 0.0 < nearness[ys[n], xs[n]] * (depth - _DEPTH_SLACK) < 1.0
    return xs, ys, seen


@compiled
def _compare(
    vertices: Array,
    faces: Array,
    projection: Array,
    origin: Array,
    mask: Array,
    counted: Array,
    edges: Array,
    colours: Array,
    texels: Array,
    variances: Array,
) -> tuple[float, float, int]:
    """The chamfer distance from the model's outline to the foreground's, plus the area on which the two differ over
    the outline's length. Chamfer distance alone would not miss an arm that the model hides behind its trunk."""
    nearness = nearness_of(vertices, faces, projection, origin)
    total, length = 0.0, 1
    for y in range(1, SIDE - 1):
        for x in range(1, SIDE - 1):
            if counted[y, x]:
                drawn = nearness[y, x] > 0.0
                total += drawn != (mask[y, x] > 0)
                if drawn and min(nearness[y - 1, x], nearness[y + 1, x], nearness[y, x - 1], nearness[y, x + 1]) == 0.0:
                    total, length = total + min(edges[y, x], _MAX_EDGE_DISTANCE), length + 1
    xs, ys, seen = _visible(vertices, projection, origin, nearness)
    colour, count = 0.0, 0
    for n in range(len(vertices)):
        if seen[n] and variances[n] < _KNOWN and mask[ys[n], xs[n]]:
            square = 0.0
            for k in range(3):
                square += (colours[ys[n], xs[n], k] - texels[n, k]) ** 2
            colour, count = colour + min(np.sqrt(square), 1.0), count + 1
    return total / (0.5 * length + _HALF_OUTLINE), colour, count
