"""One rig on three hosts, which are network namespaces on this machine. It needs root and iproute2."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import numpy as np
import yaml
from common import table
from live import CAMERAS, write_footage

from mocap_ros import Frame
from mocap_ros.io import messages
from mocap_ros.io.bags.storage import read_bag

MAIN, HOSTS = "main", dict(zip(CAMERAS, ("left", "right")))


def space(host: str) -> str:
    return f"mocap-{os.getpid()}-{host}"


def ip(host: str, command: str) -> str:
    return subprocess.run(
        ["ip", "-n", space(host), *command.split()], check=True, capture_output=True, text=True
    ).stdout


@contextmanager
def network() -> Iterator[None]:
    """A switch, with a cable to each host. Nothing leads outside."""
    with ExitStack() as stack:
        for host in ("switch", MAIN, *HOSTS.values()):
            subprocess.run(["ip", "netns", "add", space(host)], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", space(host)])
        ip("switch", "link add switch up type bridge mcast_snooping 0")
        for number, host in enumerate((MAIN, *HOSTS.values()), 1):
            ip("switch", f"link add {host} up master switch type veth peer eth0 netns {space(host)}")
            for command in (f"address add 10.0.0.{number}/24 dev eth0", "link set eth0 up", "link set lo up"):
                ip(host, command)
            ip(host, "route add 224.0.0.0/4 dev eth0")
        yield


def traffic(host: str) -> int:
    counts = json.loads(ip(host, "-json -statistics link show eth0"))[0]["stats64"]
    return counts["rx"]["bytes"] + counts["tx"]["bytes"]


@contextmanager
def playing(folder: Path, speed: float, spread: bool, frames: dict[int, Frame] | None) -> Iterator[IO[bytes]]:
    """Yields the monitor's output once it shows somebody. Afterwards, `frames` holds the results by frame number."""
    hosts, bag = HOSTS if spread else {}, folder / f"{time.time_ns()}.mcap"
    cameras = {name: {"source": f"{name}.mp4", "host": hosts.get(name, "")} for name in CAMERAS}
    rig = {"calibration": "calibration.toml", "cameras": cameras, "playback": {"speed": speed, "loop": True}}
    (folder / "rig.yaml").write_text(yaml.safe_dump(rig))
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_DOMAIN_ID": "100"}
    flags = {MAIN: ["--record", "outputs", "--record-to", bag] * (frames is not None)} | {
        host: ["--host", host] for host in hosts.values()
    }
    # With shared memory of their own, the hosts have only the cable between them.
    apart = ["sh", "-c", 'mount -t tmpfs tmpfs /dev/shm && exec "$@"', "sh"]
    run = [*apart, Path(sys.executable).with_name("mocap"), "run", folder / "rig.yaml"]
    processes = [
        subprocess.Popen(["ip", "netns", "exec", space(host), *run, *more], env=environment, stdout=subprocess.PIPE)
        for host, more in flags.items()
    ]
    try:
        next(line for line in processes[0].stdout if line.startswith(b"people 1"))
        yield processes[0].stdout
    finally:
        for process in processes:
            process.terminate()
            process.communicate()
    if frames is None:
        return
    with read_bag(bag) as reader:
        start = messages.stamp_of(next(reader.messages(["/mocap/playback_start"]))[2])
        for _, _, message in reader.messages(["/mocap/skeletons"]):
            frame = messages.frame_of(message)
            frames[round((frame.stamp - start) * 30e-9 * speed)] = frame


def differences(folder: Path) -> Iterator[list[object]]:
    """At half speed, so that no frame is dropped. Two runs on one host differ too, by when predictions arrive."""
    runs: list[dict[int, Frame]] = [{}, {}, {}]
    for spread, frames in zip((False, False, True), runs):
        with playing(folder, 0.5, spread, frames):
            time.sleep(10)
    for name, frames in zip(("One host again", "Three hosts"), runs[1:]):
        pairs = [(runs[0][n], frames[n]) for n in runs[0].keys() & frames.keys() if n > 30]
        gaps = [np.linalg.norm(a.skeletons[0].positions - b.skeletons[0].positions, axis=1).mean() for a, b in pairs]
        yield [name, len(gaps), 1000 * float(np.median(gaps)), 1000 * float(np.quantile(gaps, 0.95))]


def link(folder: Path) -> list[object]:
    """With no recorder, which would fetch a second copy of each observation."""
    host = next(iter(HOSTS.values()))
    with playing(folder, 1.0, True, None) as monitor:
        list(islice(monitor, 3))
        before, began = traffic(host), time.monotonic()
        hertz = float(np.mean([float(line.split()[3]) for line in islice(monitor, 10)]))
        rate = (traffic(host) - before) / (time.monotonic() - began) / 1000
    return [hertz, rate, rate * 30 / hertz]


def cut(folder: Path, seconds: int) -> list[object]:
    frames: dict[int, Frame] = {}
    camera, host = next(iter(HOSTS.items()))
    with playing(folder, 1.0, True, frames):
        time.sleep(2)
        pulled = time.time_ns()
        ip("switch", f"link set {host} down")
        time.sleep(seconds)
        ip("switch", f"link set {host} up")
        restored = time.time_ns()
        time.sleep(8)
    seen = [frame.stamp for frame in frames.values() if any(camera in one.cameras for one in frame.skeletons)]
    during = [frame for frame in frames.values() if pulled < frame.stamp < restored and frame.skeletons]
    back = min((stamp for stamp in seen if stamp > restored), default=np.nan)
    ids = {one.id for frame in frames.values() for one in frame.skeletons}
    return [seconds, len(during) / seconds, float(back - restored) * 1e-9, len(ids)]


def main() -> None:
    if os.geteuid():
        print("\nThe hosts benchmark is skipped: making network namespaces needs root.")
        return
    with TemporaryDirectory() as name, network():
        write_footage(Path(name))
        header = ["Against one host", "Frames", "Joints apart, median mm", "p95"]
        table("The same skeletons on three hosts", header, differences(Path(name)))
        table("One camera's link, both ways", ["Hz", "kB/s", "Scaled to 30 Hz"], [link(Path(name))])
        header = ["Cut, s", "Hz out while cut", "s until it is back", "Ids"]
        table("One link cut and restored", header, (cut(Path(name), seconds) for seconds in (3, 30)))
