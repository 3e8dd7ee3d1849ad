"""Prints the people, rate and latency on `skeletons`."""

import time
from statistics import median
from typing import Any

from pydantic import Field

from mocap_ros.io import messages
from mocap_ros.msg import SkeletonArray
from mocap_ros.nodes.base import MocapNode
from mocap_ros.schema import Schema
from mocap_ros.timing.pacing import RateMeter


class Parameters(Schema):
    period: float = Field(default=1.0, gt=0, description="Seconds between lines.")


class MonitorNode(MocapNode):
    def __init__(self) -> None:
        super().__init__("monitor")
        self._rate = RateMeter()
        self._latencies: list[float] = []
        self._latest: Any = None
        self.listen(SkeletonArray, "skeletons", self._on_skeletons)
        self.every(self.declare(Parameters).period, self._print)

    def _on_skeletons(self, message: Any) -> None:
        if message.views:
            self._rate.tick(time.monotonic())
            self._latencies.append((self.now() - messages.stamp_of(message.header.stamp)) * 1e-6)
            self._latest = message

    def _print(self) -> None:
        if self._latencies:
            people = ", ".join(
                f"id {one.id}: {one.height:.2f} m, {len(one.cameras)} views" for one in self._latest.skeletons
            )
            rate, latency = self._rate.rate(time.monotonic()), median(self._latencies)
            print(
                f"people {len(self._latest.skeletons)}  rate {rate:4.1f} Hz  latency {latency:3.0f} ms  {people}",
                flush=True,
            )
            self._latencies.clear()
