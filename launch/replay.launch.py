"""Plays a bag through the graph, on simulated time: bag:=FILE."""

from launch import LaunchDescription
from mocap_ros.graph.launching import describe
from mocap_ros.graph.rigs import ReplayOptions


def generate_launch_description() -> LaunchDescription:
    return describe(ReplayOptions)
