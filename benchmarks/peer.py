"""Keypoint files to 3D files on shelf, against Pose2Sim in an environment of its own."""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import DATA, SCORER, table
from speed import one_core

from mocap_ros.files import cache_dir
from mocap_ros.io.exports import open_export
from mocap_ros.io.take import TakeOptions
from mocap_ros.offline import prepare

SHELF, FRAMES = DATA / "shelf", 301
KEYS = ("mpjpe_mm", "pck100", "recall", "id_switches")
# Only what its association and triangulation import.
NEEDS = ("anytree", "c3d", "matplotlib", "opencv-python-headless", "pandas", "rtoml", "scipy", "tqdm")
PEER = """
import time
from pathlib import Path
import Pose2Sim, rtoml
from Pose2Sim.personAssociation import associate_all
from Pose2Sim.triangulation import triangulate_all
config = rtoml.load(Path(Pose2Sim.__file__).parent / "Demo_MultiPerson/Config.toml")
config["project"] |= {"project_dir": ".", "multi_person": True, "frame_rate": 25, "frame_range": "all"}
config["pose"]["pose_model"] = "BODY_25"
config["triangulation"]["make_c3d"] = False
start = time.perf_counter()
associate_all(config)
triangulate_all(config)
print(time.perf_counter() - start)
"""


def peer_python() -> Path:
    folder = cache_dir() / "pose2sim"
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        for packages in (NEEDS, ("--no-deps", "pose2sim==0.10.49")):
            subprocess.run([folder / "bin/pip", "install", "-q", *packages], check=True, capture_output=True)
        (folder / "ready").touch()
    return folder / "bin/python"


def run_peer(folder: Path) -> tuple[float, dict[str, float]]:
    (folder / "calibration").mkdir()
    (folder / "Config.toml").touch()
    shutil.copy(SHELF / "calibration.toml", folder / "calibration")
    for camera in sorted((SHELF / "keypoints").iterdir()):
        shutil.copytree(camera, folder / "pose" / f"{camera.name}_json")
    output = subprocess.run([peer_python(), "-c", PEER], cwd=folder, capture_output=True, text=True, check=True).stdout
    found: dict[int, dict[str, dict[str, np.ndarray]]] = {}
    for file in folder.glob("pose-3d/*.trc"):
        lines = file.read_text().splitlines()
        names = [
            {"L": "left_", "R": "right_"}.get(name[0], name[0]) + name[1:].lower() for name in lines[3].split()[2:]
        ]
        for row in np.genfromtxt(lines[5:], delimiter="\t", ndmin=2):
            points = row[2 : 2 + 3 * len(names)].reshape(-1, 3)[:, [2, 0, 1]]  # From y up.
            found.setdefault(int(row[0]), {})[file.stem] = dict(zip(names, points))
    return float(output.split()[-1]), SCORER["score"](SCORER["read"](SHELF / "truth.csv"), found)


def run_ours(result: Path) -> float:
    start, job = time.perf_counter(), prepare(SHELF, TakeOptions(fps=25))
    with open_export(result, job.take, job.tracker.model) as write:
        for frame in job.results():
            write(frame)
    return time.perf_counter() - start


def main() -> None:
    peer_python()
    with TemporaryDirectory() as name, one_core():
        theirs, their_score = run_peer(Path(name))
        ours = [run_ours(Path(name, "ours.csv")) for _ in range(2)][-1]
        our_score = SCORER["score"](SCORER["read"](SHELF / "truth.csv"), SCORER["read"](Path(name, "ours.csv")))
    rows = (("Pose2Sim 0.10.49", theirs, their_score), ("mocap_ros", ours, our_score))
    cells = (
        [name, 1000 * seconds / FRAMES, f"{theirs / seconds:.1f}", *(figures[key] for key in KEYS)]
        for name, seconds, figures in rows
    )
    table("Shelf, from keypoint files to a result file, on one core", ["", "ms a frame", "Times faster", *KEYS], cells)
