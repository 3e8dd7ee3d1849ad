"""Occupancy."""

from dataclasses import replace
from typing import Any

import numpy as np

from mocap_ros.body.skeleton import Frame, Region, Watch
from mocap_ros.io.messages.geometry import Types, header, point, stamp_of, time, xyz_of
from mocap_ros.io.messages.observations import bare_camera, camera_in


def occupancy(types: Types, frame: Frame, world_frame: str) -> Any:
    regions = [
        types(
            "mocap_ros/Region",
            id=one.id,
            start=point(types, one.ends[0]),
            end=point(types, one.ends[1]),
            radius=one.radius,
            last_seen=time(types, one.last_seen),
        )
        for one in frame.regions
    ]
    cameras = [bare_camera(types, one.camera, one.stamp) for one in frame.watches]
    floor = float("nan") if frame.floor is None else float(frame.floor)
    return types(
        "mocap_ros/Occupancy",
        header=header(types, frame.stamp, world_frame),
        regions=regions,
        cameras=cameras,
        floor=floor,
    )


def with_occupancy(frame: Frame, message: Any) -> Frame:
    regions = (
        Region(one.id, np.array([xyz_of(one.start), xyz_of(one.end)]), one.radius, stamp_of(one.last_seen))
        for one in message.regions
    )
    watches = (Watch(camera_in(one), stamp_of(one.header.stamp)) for one in message.cameras)
    floor = message.floor if np.isfinite(message.floor) else None
    return replace(frame, regions=tuple(regions), watches=tuple(watches), floor=floor)
