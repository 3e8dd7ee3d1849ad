"""Plays the four demo videos through the graph."""

from launch import LaunchDescription
from mocap_ros.graph.launching import describe
from mocap_ros.graph.rigs import DemoOptions


def generate_launch_description() -> LaunchDescription:
    return describe(DemoOptions)
