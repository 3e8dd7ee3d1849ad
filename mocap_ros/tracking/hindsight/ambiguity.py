"""Settles, with hindsight, which way the body and limbs of somebody whom one camera saw were pointing.

The stretch is tracked again backward in time, so that what became clear late helps early frames. The trajectory search
of pose recovery then picks the best path through both passes' poses.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.estimation.context import FitContext
from mocap_ros.estimation.detection_rays import DetectionRays
from mocap_ros.estimation.solver import Linearisation, linearise, solve
from mocap_ros.estimation.viterbi import best_paths
from mocap_ros.tracking.association.left_right import correct_sides
from mocap_ros.tracking.initial_fit import InitialFit
from mocap_ros.tracking.single_view import SWAP_ENERGY
from mocap_ros.tracking.track import Track

_STEP_SD = 0.05  # sizes, of a joint from one frame to the next.

Pose = tuple[Array, Array]  # A base and a vector.


def resolve_ambiguities(
    context: FitContext, times: Sequence[float], seen: Sequence[DetectionRays], poses: Sequence[Pose]
) -> list[Pose]:
    """A better pose for each of one person's consecutive single views. `times` are in seconds."""
    model = context.model

    def energy_of(detections: DetectionRays, base: Array, vector: Array) -> Linearisation:
        posed = model.pose(base, vector)
        detections, swaps = correct_sides(
            detections, posed.points, model, context.settings.match_sd * model.size_of(vector)
        )
        at = linearise(model, base, vector, context.single_frame(detections, vector), posed=posed)
        at.energy += SWAP_ENERGY * swaps
        return at

    base, vector = poses[-1]
    end = solve(model, base, vector, context.single_frame(seen[-1], vector))
    track, backward = Track(context, InitialFit(end, seen[-1]), 0), [poses[-1]]
    for time, detections in zip(times[-2::-1], seen[-2::-1]):
        track.predict(round((times[-1] - time) * 1e9))
        track.correct(detections)
        backward.append((track.estimate.belief.base, track.estimate.belief.vector))

    choices = list(zip(poses, backward[::-1]))
    fits = [[energy_of(detections, *pose) for pose in pair] for detections, pair in zip(seen, choices)]
    shapes = [np.array([fit.posed.points - fit.posed.points[0] for fit in pair]) for pair in fits]
    transitions = [
        -0.5 * ((before[:, None] - after) ** 2).sum((2, 3)) / (_STEP_SD * model.size) ** 2
        for before, after in pairwise(shapes)
    ]
    path = best_paths([-np.array([fit.energy for fit in pair]) for pair in fits], transitions, 1)[0][0]
    return [pair[choice] for pair, choice in zip(choices, path)]
