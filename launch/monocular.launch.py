"""Tracks with one camera, fixed or on a moving robot, calibrated or not."""

from pathlib import Path
from runpy import run_path

from launch import LaunchDescription

SHARED = run_path(str(Path(__file__).resolve().with_name("graph_description.py")))
ARGUMENTS = SHARED["ONE_CAMERA_ARGUMENTS"] | {
    "source": ("/dev/video0", "A device, stream URL, video or image folder."),
    "image_topic": ("", "Another driver's images, in place of `source`."),
}


def generate_launch_description() -> LaunchDescription:
    return SHARED["describe"]("monocular", ARGUMENTS)
