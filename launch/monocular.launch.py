"""Tracks with one camera, fixed or on a moving robot, calibrated or not."""

from launch import LaunchDescription
from mocap_ros.graph.launching import describe
from mocap_ros.graph.rigs import MonocularOptions


def generate_launch_description() -> LaunchDescription:
    return describe(MonocularOptions)
