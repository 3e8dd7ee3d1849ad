import sys
from pathlib import Path

import cv2
import numpy as np
from ros_support import people
from sensor_msgs.msg import Image, PointCloud2
from support import depth_room

from mocap_ros.calibration.formats import anipose
from mocap_ros.geometry.rig import Rig
from mocap_ros.io import messages
from mocap_ros.nodes.base import TYPES

SKELETONS = "/mocap/skeletons"


def seen_by(views):
    return lambda array: array.skeletons and people(2, views)(array)


def test_depth_cameras_come_and_go_and_their_clouds_keep_people_apart(bench):
    cameras, images, truth = depth_room(2, people=2)
    anipose.write(Rig(tuple(cameras)), bench.folder / "calibration.toml", "+z")
    (bench.folder / "depth").mkdir()
    cv2.imwrite(str(bench.folder / "depth/0.png"), (1000 * images[0]).astype(np.uint16))
    floats = np.where(images[1] > 0, images[1], np.nan)
    driver = bench.node.create_timer(
        0.1,
        lambda: bench.send(
            "/tof/image", messages.image(TYPES, floats, bench.node.get_clock().now().nanoseconds, "", "32FC1")
        ),
    )
    entries = {
        "cam0": {"source": "depth", "fps": 10, "depth": True},
        "cam1": {"image_topic": "/tof/image", "depth": True},
    }
    bench.listen(PointCloud2, "/mocap/points")
    bench.listen(Image, "/mocap/cam0/labels")
    bench.mocap(
        "run", bench.rig(calibration="calibration.toml", cameras=entries, playback={"loop": True}), "--preset", "depth"
    )
    graph, ids = bench.process, [one.id for one in bench.next(SKELETONS, seen_by(2), 120).skeletons]

    cloud = bench.next("/mocap/points", lambda cloud: cloud.width > 1000)
    kinds = {field.name: ({7: "<f4", 4: "<u2"}[field.datatype], field.offset) for field in cloud.fields}
    points = np.frombuffer(cloud.data, np.dtype(kinds))
    places = sorted(np.median(points["x"][points["person"] == number]) for number in set(points["person"]))
    np.testing.assert_allclose(places, sorted(joints[0, 0] for joints in truth.values()), atol=0.15)
    assert len(set(points["rgb"].view("<u4"))) == len(set(points["part"])) > 30
    assert len(set(bench.next("/mocap/cam0/labels").data)) > 25

    driver.cancel()
    bench.next(SKELETONS, seen_by(1))
    driver.reset()
    assert [one.id for one in bench.next(SKELETONS, seen_by(2)).skeletons] == ids

    bench.start(sys.executable, Path(__file__).parents[2] / "examples/print_wrists.py")
    bench.until(lambda: f"person {ids[0]}: right wrist at" in bench.output)
    bench.finish(interrupt=True)
    bench.process = graph
    bench.finish(interrupt=True)
