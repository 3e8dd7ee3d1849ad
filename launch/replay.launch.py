"""Plays a bag through the graph, on simulated time: bag:=FILE."""

from pathlib import Path
from runpy import run_path

from launch import LaunchDescription

SHARED = run_path(str(Path(__file__).resolve().with_name("graph_description.py")))
ARGUMENTS = {
    "bag": ("", "An MCAP, sqlite3 or ROS 1 bag."),
    "rig": ("", "A rig file whose calibration and settings replace the bag's."),
    "rate": ("1.0", "Playback speed."),
    "loop": ("false", "Play again and again."),
    "paused": ("false", "Start paused."),
    "use_sim_time": ("true", "Follow the bag's clock."),
}


def generate_launch_description() -> LaunchDescription:
    return SHARED["describe"]("replay", ARGUMENTS)
