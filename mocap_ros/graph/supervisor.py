"""Runs a graph's nodes as processes, where `ros2 launch` is not installed."""

import logging
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from mocap_ros.errors import BAD_INPUT_STATUS, MocapError
from mocap_ros.graph.plan import Graph, NodePlan
from mocap_ros.graph.rviz import rviz_arguments
from mocap_ros.graph.workspace import ros_environment

RESPAWN_DELAY = 0.2
DRAIN_TIME = 0.8

log = logging.getLogger(__name__)


def run_graph(graph: Graph, scratch: Path) -> bool:
    """Returns True when every file has played, or False on Ctrl-C. No process is left either way."""
    environment = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] [{name}] {message}"} | ros_environment()
    environment["MOCAP_ROS_SUPERVISED"] = "1"
    if graph.options.rviz and not shutil.which("rviz2"):
        raise MocapError("RViz is not installed. Source a ROS 2 distribution that has rviz2, or leave it off.")

    def start(node: NodePlan) -> subprocess.Popen[bytes]:
        names = ["-r", f"__node:={node.name}", "-r", f"__ns:={graph.namespace}"]
        arguments = ["--ros-args", *names, "--params-file", str(graph.write_parameters(node, scratch))]
        return subprocess.Popen(
            [sys.executable, "-m", "mocap_ros.nodes", node.executable, *arguments],
            env=environment,
            start_new_session=True,
        )

    stop: list[int] = []
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    previous = [signal.signal(number, lambda number, _: stop.append(number)) for number in signals]
    processes: dict[str, subprocess.Popen[bytes]] = {}
    try:
        processes |= {node.name: start(node) for node in graph.nodes}
        if graph.options.rviz:
            processes[""] = subprocess.Popen(["rviz2", *rviz_arguments(graph, scratch)], env=environment)
        players = [processes[node.name] for node in graph.nodes if node.finishes]
        deaths: dict[str, list[float]] = {node.name: [] for node in graph.nodes}
        while not stop:
            time.sleep(RESPAWN_DELAY)
            for node in graph.nodes:
                code = processes[node.name].poll()
                if code is None or stop or (node.finishes and code <= 0):
                    continue
                deaths[node.name] = [*deaths[node.name][-4:], time.monotonic()]
                restless = len(deaths[node.name]) == 5 and deaths[node.name][-1] - deaths[node.name][0] < 20
                if code == BAD_INPUT_STATUS or not node.respawns or restless:
                    raise MocapError(f"the node {node.name} stopped with status {code}. Its reason is above.")
                log.warning(f"the node {node.name} stopped with status {code}. Starting it again.")
                processes[node.name] = start(node)
            if players and all(player.returncode is not None for player in players):
                time.sleep(DRAIN_TIME)
                return True
        return False
    finally:
        _end(list(processes.values()))
        for number, handler in zip(signals, previous):
            signal.signal(number, handler)


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + 10
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0.1))
        process.kill()
        process.wait()
