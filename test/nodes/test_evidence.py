import sys

import numpy as np
from bag_making import GLOVE_PRESET, demo_cameras, with_glove
from mocap_ros.msg import ViewObservationArray
from ros_support import Drivers, people
from support import scene, worker

from mocap_ros.io import messages
from mocap_ros.nodes.base import TYPES

SKELETONS = "/mocap/skeletons"


def wrist(array):
    return messages.frame_of(array).skeletons[0].position("right_wrist") if array.skeletons else np.full(3, np.inf)


def test_the_glove_example_works_live(bench, footage, stills):
    cameras, shown = demo_cameras(footage, stills), dict(stills)
    drivers = Drivers(bench, cameras, shown)
    rig = bench.rig(calibration=str(footage / "calibration/Calib.qca.txt"), cameras=drivers.cameras)
    bench.mocap("run", rig, "--preset", GLOVE_PRESET)
    glove = wrist(bench.next(SKELETONS, people(1, 2), 90)) + np.array([0.06, 0, 0.08])
    shown |= with_glove(cameras, stills, glove)
    bench.next(SKELETONS, lambda array: np.linalg.norm(wrist(array) - glove) < 0.03)
    bench.finish(interrupt=True)


def test_the_tracker_alone_takes_plain_observations(bench):
    frames = scene(2, [worker(seconds=200)], fps=10).frames(200)

    def send():
        views = next(frames)
        array = [messages.observation(TYPES, view, "") for view in views]
        header = messages.header(TYPES, views[0].stamp + 1, "cell")
        bench.send("/mocap/observations", ViewObservationArray(header=header, views=array))

    bench.node.create_timer(0.1, send)
    bench.start(sys.executable, "-m", "mocap_ros.nodes", "tracker", "--ros-args", "-r", "__ns:=/mocap")
    assert bench.next(SKELETONS, people(1, 2), 90).header.frame_id == "cell"
    bench.finish(interrupt=True)
