"""Runs a graph's nodes as processes, where `ros2 launch` is not installed.

They are forks of this process, which has imported their code, so they start quickly and share memory.
"""

import ctypes
import logging
import multiprocessing
import os
import shutil
import signal
import sys
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from pathlib import Path

from mocap_ros.errors import BAD_INPUT_STATUS, MocapError
from mocap_ros.graph.plan import Graph, NodePlan
from mocap_ros.graph.rviz import rviz_arguments

RESPAWN_DELAY = 0.2
DRAIN_TIME = 0.8
_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15

log = logging.getLogger(__name__)

_MAX_DEATHS, _DEATH_WINDOW = 5, 20.0  # A node that dies so often within so many seconds will not recover.
_EXIT_TIME = 10.0  # s for the nodes to end, before they are killed.


def run_graph(graph: Graph, scratch: Path, run_node: Callable[[str, list[str]], int]) -> bool:
    """Returns True when every file has played, or False on Ctrl-C. No process is left either way."""
    if graph.options.rviz and not shutil.which("rviz2"):
        raise MocapError("RViz is not installed. Source a ROS 2 distribution that has rviz2, or leave it off.")

    def start(node: NodePlan) -> BaseProcess:
        names = ["-r", f"__node:={node.name}", "-r", f"__ns:={graph.namespace}"]
        arguments = [node.name, "--ros-args", *names, "--params-file", str(graph.write_parameters(node, scratch))]
        return _forked(node.name, lambda: run_node(node.executable, arguments))

    stop: list[int] = []
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    previous = [signal.signal(number, lambda number, _: stop.append(number)) for number in signals]
    processes: dict[str, BaseProcess] = {}
    try:
        processes |= {node.name: start(node) for node in graph.nodes}
        if graph.options.rviz:
            processes[""] = _forked("rviz2", lambda: os.execvp("rviz2", ["rviz2", *rviz_arguments(graph, scratch)]))
        players = [processes[node.name] for node in graph.nodes if node.finishes]
        deaths: dict[str, list[float]] = {node.name: [] for node in graph.nodes}
        while not stop:
            time.sleep(RESPAWN_DELAY)
            for node in graph.nodes:
                code = processes[node.name].exitcode
                if code is None or stop or (node.finishes and code <= 0):
                    continue
                deaths[node.name] = [*deaths[node.name][1 - _MAX_DEATHS :], time.monotonic()]
                crash_loop = (
                    len(deaths[node.name]) == _MAX_DEATHS
                    and deaths[node.name][-1] - deaths[node.name][0] < _DEATH_WINDOW
                )
                if code == BAD_INPUT_STATUS or not node.respawns or crash_loop:
                    raise MocapError(f"the node {node.name} stopped with status {code}. Its reason is above.")
                log.warning(f"the node {node.name} stopped with status {code}. Starting it again.")
                processes[node.name] = start(node)
            if players and all(player.exitcode is not None for player in players):
                time.sleep(DRAIN_TIME)
                return True
        return False
    finally:
        _end(list(processes.values()))
        for number, handler in zip(signals, previous):
            signal.signal(number, handler)


def _forked(name: str, work: Callable[[], int]) -> BaseProcess:
    """In a process group of its own, so that Ctrl-C reaches only us. It ends if we are killed."""

    def main() -> None:
        os.setpgrp()  # Not a session: Linux shares the CPU evenly between those, whatever their threads' niceness.
        libc = ctypes.CDLL(None)
        libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        libc.prctl(_PR_SET_NAME, name.encode())
        sys.exit(work())

    process = multiprocessing.get_context("fork").Process(target=main)
    process.start()
    return process


def _end(processes: list[BaseProcess]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + _EXIT_TIME
    for process in processes:
        process.join(max(deadline - time.monotonic(), 0.1))
        process.kill()
        process.join()
