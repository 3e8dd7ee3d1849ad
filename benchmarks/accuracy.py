"""Colour tracking on the real recordings."""

from itertools import combinations

import numpy as np
from common import DATA, SCORER, score, shelf, table, tracked

import mocap_ros
from mocap_ros.collaboration.volumes import ELLIPSOID_95
from mocap_ros.synth.evaluation import LIMB_JOINTS

KEYS = ("mpjpe_mm", "pck100", "pcp", "recall", "id_switches", "duplicates")


def inside_share(frames: list[mocap_ros.Frame]) -> float:
    """Of shelf's labelled limb joints, the percentage inside their 95% ellipsoids."""
    inside = []
    for number, actors in SCORER["read"](DATA / "shelf/truth.csv").items():
        for actor in actors.values():
            for one in frames[number].skeletons:
                rows = [one.joint_names.index(name) for name in LIMB_JOINTS]
                errors = one.positions[rows] - [actor[name] for name in LIMB_JOINTS]
                if np.linalg.norm(errors, axis=1).mean() < 0.5:
                    inside += list(
                        (errors * np.linalg.solve(one.covariances[rows], errors[..., None])[..., 0]).sum(1)
                        < ELLIPSOID_95**2
                    )
    return 100 * float(np.mean(inside))


def main() -> None:
    runs = {
        "shelf": ("shelf", tracked(shelf())),
        "shelf, `--smooth`": ("shelf", tracked(shelf(), smooth=True)),
        "balance": ("balance", mocap_ros.track(DATA / "balance")),
        "balance, `--smooth`": ("balance", mocap_ros.track(DATA / "balance", smooth=True)),
    }
    scores = {name: score(DATA / take, frames) for name, (take, frames) in runs.items()}
    table("All cameras", ["Take", *KEYS], ([name, *(one.get(key, "") for key in KEYS)] for name, one in scores.items()))
    shares = (
        [
            count,
            float(
                np.mean(
                    [
                        inside_share(tracked([views[k] for k in chosen] for views in shelf()))
                        for chosen in combinations(range(5), count)
                    ]
                )
            ),
        ]
        for count in (5, 2, 1)
    )
    table("Shelf's labels inside the 95% ellipsoid, mean over the choices of cameras", ["Cameras", "%"], shares)
