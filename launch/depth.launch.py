"""Tracks with depth cameras: one RealSense by default, another driver's topic, or rig:=FILE."""

from launch import LaunchDescription
from mocap_ros.graph.launching import describe
from mocap_ros.graph.rigs import DepthOptions


def generate_launch_description() -> LaunchDescription:
    return describe(DepthOptions)
