"""Colour tracking on the real recordings."""

import json
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from common import DATA, SCORER, poses, score, shelf, table, tracked

import mocap_ros
from mocap_ros.collaboration.volumes import ELLIPSOID_95
from mocap_ros.io.takes.take import TakeOptions
from mocap_ros.offline import prepare
from mocap_ros.synth.evaluation import LIMB_JOINTS

KEYS = ("mpjpe_mm", "pck100", "recall", "id_switches", "feet_mm")
SLIDE_FRAMES, PLANTED = 6, 0.005  # A foot is planted if its truth moves less than so many metres in so many frames.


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


def sliding(take: str, frames: list[mocap_ros.Frame]) -> int:
    """The median speed of planted ankles, in mm a second."""
    truth, speeds = SCORER["read"](DATA / take / "truth.csv"), []
    for number, pair in enumerate(zip(frames, frames[SLIDE_FRAMES:])):
        true = [next(iter(truth.get(at, {}).values()), None) for at in (number, number + SLIDE_FRAMES)]
        for joint in ("left_ankle", "right_ankle") if all(true) and all(one.skeletons for one in pair) else ():
            if np.linalg.norm(true[0][joint] - true[1][joint]) < PLANTED:
                move = pair[0].skeletons[0].position(joint) - pair[1].skeletons[0].position(joint)
                speeds.append(np.linalg.norm(move) / (pair[1].stamp - pair[0].stamp) * 1e12)
    return round(np.median(speeds))


def both_ways(take: str, video: str = "") -> Iterator[tuple[str, list[mocap_ros.Frame]]]:
    job = prepare(DATA / take / video, TakeOptions(fps=25 if take == "shelf" else None))
    live: list[mocap_ros.Frame] = []
    smooth = [one.frame for one in job.smoothed(live.append(result.frame) or result for result in job.results())]
    yield from ((take, live), (f"{take}, `--smooth`", smooth))


def several_cameras() -> Iterator[list[object]]:
    for take in ("shelf", "balance", "phones_walk"):
        for name, frames in both_ways(take):
            figures = score(DATA / take, frames)
            yield [name, *(figures.get(key, "") for key in KEYS), "" if take == "shelf" else sliding(take, frames)]


def one_phone() -> Iterator[list[object]]:
    for take in ("markers_chair", "markers_walk"):
        truth = SCORER["read"](DATA / take / "truth.csv")
        for name, frames in both_ways(take, "video.mp4"):
            figures = SCORER["score"](truth, SCORER["aligned"](truth, poses(frames)))
            yield [name, figures["mpjpe_mm"], figures["pose_mm"], figures["recall"], sliding(take, frames)]


def census(take: str) -> list[object]:
    expected = json.loads((DATA / take / "census.json").read_text())
    return [take, expected["people"], *SCORER["census"](expected, poses(mocap_ros.track(DATA / take))).values()]


def main() -> None:
    table("All cameras", ["Take", *KEYS, "Sliding, mm/s"], several_cameras())
    table("One uncalibrated phone", ["Take", "mpjpe_mm", "pose_mm", "recall", "Sliding, mm/s"], one_phone())
    rooms = map(census, ("lab", "desk", "desk_sideways", "seated"))
    table("Who is in the room", ["Take", "People", "Share missing", "Extra, a frame", "Ids"], rooms)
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
