"""Tracks with the cameras of a rig file: rig:=FILE."""

from launch import LaunchDescription
from mocap_ros.graph.launching import describe
from mocap_ros.graph.rigs import RigOptions


def generate_launch_description() -> LaunchDescription:
    return describe(RigOptions)
