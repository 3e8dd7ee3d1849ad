"""Tracks with depth cameras: one RealSense by default, another driver's topic, or rig:=FILE."""

from pathlib import Path
from runpy import run_path

from launch import LaunchDescription

SHARED = run_path(str(Path(__file__).resolve().with_name("graph_description.py")))
ARGUMENTS = SHARED["ONE_CAMERA_ARGUMENTS"] | {
    "source": ("realsense", "realsense, realsense:SERIAL, or a folder of 16-bit images."),
    "image_topic": ("", "Another driver's depth images, in place of `source`."),
    "colour_topic": ("", "The same device's colour images, to use both in one fit."),
}


def generate_launch_description() -> LaunchDescription:
    return SHARED["describe"]("depth", ARGUMENTS)
