"""Tracks with the cameras of a rig file: rig:=FILE."""

from pathlib import Path
from runpy import run_path

from launch import LaunchDescription

SHARED = run_path(str(Path(__file__).resolve().with_name("graph_description.py")))
ARGUMENTS = {}


def generate_launch_description() -> LaunchDescription:
    return SHARED["describe"]("multiview", ARGUMENTS)
