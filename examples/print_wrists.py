"""Prints where each person's right wrist is: ./run exec python examples/print_wrists.py"""

from contextlib import suppress

import rclpy
from mocap_ros.msg import SkeletonArray
from rclpy.executors import ExternalShutdownException


def show(frame: SkeletonArray) -> None:
    if not any(view.trusted for view in frame.views):
        print("cannot see", flush=True)
    for person in frame.skeletons:
        wrist = next(joint for joint in person.joints if joint.name == "right_wrist")
        at, how = wrist.position, "measured" if wrist.measured else "predicted"
        print(f"person {person.id}: right wrist at ({at.x:.2f}, {at.y:.2f}, {at.z:.2f}) m, {how}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("print_wrists")
    node.create_subscription(SkeletonArray, "/mocap/skeletons", show, 1)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
