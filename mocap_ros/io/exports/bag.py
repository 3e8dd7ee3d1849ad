"""A ROS 2 bag with the topics that the live graph publishes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mocap_ros.body.model import BodyModel
from mocap_ros.io import messages
from mocap_ros.io.bags.storage import BagTypes, write_bag
from mocap_ros.io.exports.result import Result, Write
from mocap_ros.io.names import optical_frame, ros_token
from mocap_ros.io.takes.take import Take


@contextmanager
def export(path: Path, take: Take, model: BodyModel) -> Iterator[Write]:
    types, world = BagTypes(), take.world_frame

    def write(result: Result) -> None:
        frame = result.frame
        transforms = messages.skeleton_transforms(types, frame, model, world)
        for shot in result.shots:
            name = shot.camera.name
            transforms.append(messages.camera_transform(types, shot.camera, shot.stamp, world, optical_frame(name)))
            if shot.observation:
                message = messages.observation(types, shot.observation, optical_frame(name))
                bag.write(
                    f"/mocap/{ros_token(name)}/observation", frame.stamp, messages.forget_appearance(types, message)
                )
        bag.write("/mocap/skeletons", frame.stamp, messages.skeleton_array(types, frame, world))
        bag.write("/tf", frame.stamp, types("tf2_msgs/TFMessage", transforms=transforms))

    with write_bag(path) as bag:
        yield write
