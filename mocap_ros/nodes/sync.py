"""Each camera's evidence or observations → frames, grouped by stamp."""

import time
from collections import Counter
from functools import partial
from types import SimpleNamespace
from typing import Any

from builtin_interfaces.msg import Time
from pydantic import Field

from mocap_ros.errors import MocapError
from mocap_ros.io import messages
from mocap_ros.io.messages.view_evidence import shows_nothing
from mocap_ros.io.names import ros_token
from mocap_ros.io.rig_file import SyncSettings
from mocap_ros.msg import ViewEvidenceArray, ViewObservationArray
from mocap_ros.nodes.base import ERROR, LATCHED, OK, SILENCE, STALE, TYPES, WARN, MocapNode, status
from mocap_ros.nodes.inputs import Input, Serialised
from mocap_ros.nodes.optional import message_filter
from mocap_ros.timing.pacing import RateMeter
from mocap_ros.timing.sync import Synchroniser

_HEAD_START = 400_000_000  # For the last node's subscriptions to connect.
_MAX_PROCESSING_TIME = 60.0  # s. A detector that claims more is wrong.
_SHORTEST_TIMER = 2_000_000  # ns
_LONGEST_START = 120.0  # s. A first start compiles the tracker.


class Parameters(SyncSettings):
    cameras: list[str] = Field(default=[], description="The cameras' names.")
    topics: list[str] = Field(
        default=[], description="Each camera's ViewObservation or ViewEvidence topic. Empty: <camera>/observation."
    )
    world_frame: str = Field(default="world", description="The frame of the cameras' poses.")
    wait_for: list[str] = Field(default=[], description="Nodes that must be up before files and bags start to play.")


class SyncNode(MocapNode):
    def __init__(self) -> None:
        super().__init__("sync")
        self._settings = settings = self.declare(Parameters)
        names, topics = (
            settings.cameras,
            settings.topics or [f"{ros_token(name)}/observation" for name in settings.cameras],
        )
        if not names or len(topics) != len(names):
            raise MocapError("parameters of sync: give `cameras`, and either no `topics` or one for each camera.")
        self._sync: Synchroniser[Any] = Synchroniser(names, settings.deadline)
        self._filters = None
        if settings.policy != "deadline":
            self._filters = dict(
                zip(names, message_filter(settings.policy, len(names), settings.slop, self._on_filtered))
            )
        self._evidence = self.create_publisher(ViewEvidenceArray, "evidence", 10)
        self._observations = self.create_publisher(ViewObservationArray, "observations", 10)
        self._start = self.create_publisher(Time, "playback_start", LATCHED)
        kinds = ["mocap_ros/msg/ViewEvidence", "mocap_ros/msg/ViewObservation"]
        self._inputs = {
            name: Input(self, topic, kinds, partial(self._on_view, name), 10) for name, topic in zip(names, topics)
        }
        self._rates = {name: RateMeter() for name in names}
        self._latencies = dict.fromkeys(names, float("nan"))  # ms from the last view's capture to its arrival.
        self._reported: dict[str, Counter[str]] = {name: Counter() for name in names}
        self._awaited = set(settings.wait_for)
        self._began, self._settled = time.monotonic(), float("inf")
        self._deadline = self.every(settings.deadline, self._release)
        self._starter = self.every(0.1, self._start_when_ready)
        self.every_quarter_second(self._publish_if_blind)
        self.report(lambda: [self._status(name) for name in names])

    def _start_when_ready(self) -> None:
        """A node reports on its health only once it is ready to work."""
        ready = {info.node_name for info in self.get_publishers_info_by_topic(self.resolve_topic_name("reports"))}
        self._awaited = set(self._settings.wait_for) - ready
        if not self._awaited or time.monotonic() - self._began > _LONGEST_START:
            self._start.publish(messages.time(TYPES, self.now() + _HEAD_START))
            self._starter.cancel()
            self._settled = time.monotonic() + SILENCE

    def _on_view(self, name: str, serialised: Serialised) -> None:
        view = serialised.unpack()
        view = view if serialised.kind.endswith("Evidence") else messages.evidence(TYPES, view)
        view.observation.camera = name
        self._rates[name].tick(time.monotonic())
        self._latencies[name] = (self.now() - serialised.stamp - self._sync.cameras[name].shift) * 1e-6
        if self._filters:
            self._filters[name](SimpleNamespace(header=view.observation.header, view=view))
        else:
            spent = min(max(0.0, view.observation.processing_time), _MAX_PROCESSING_TIME)
            self._sync.add(name, serialised.stamp, view, self.now(), round(spent * 1e9))
            self._release()

    def _on_filtered(self, *items: Any) -> None:
        stamp = sum(messages.stamp_of(item.header.stamp) for item in items) // len(items)
        self._publish(self._sync.saw(stamp, self.now()), [item.view for item in items])

    def _release(self) -> None:
        for stamp, members in self._sync.release(self.now()):
            for own_stamp, view in members:
                view.observation.header.stamp = messages.time(TYPES, own_stamp)
                view.doubtful |= self._sync.cameras[view.observation.camera].may_be_late
            self._publish(stamp, [view for _, view in members])
        if (deadline := self._sync.next_deadline()) is None:
            self._deadline.cancel()
        else:
            self._deadline.timer_period_ns = max(deadline - self.now(), _SHORTEST_TIMER)
            self._deadline.reset()

    def _publish(self, stamp: int, views: list[Any]) -> None:
        header = messages.header(TYPES, stamp, self._settings.world_frame)
        self._evidence.publish(ViewEvidenceArray(header=header, views=views))
        if self._observations.get_subscription_count():
            seeing = [one.observation for one in views if not shows_nothing(one.observation, one.blind)]
            self._observations.publish(ViewObservationArray(header=header, views=seeing))

    def _publish_if_blind(self) -> None:
        """With every camera silent, frames with no views let the tracks end and tell others that nothing is seen."""
        if (stamp := self._sync.blind_stamp(self.now())) is not None:
            self._publish(stamp, [])

    def _status(self, name: str) -> Any:
        camera, starting = self._sync.cameras[name], time.monotonic() < self._settled
        new, self._reported[name] = camera.drops - self._reported[name], camera.drops.copy()
        level, text = OK, ""
        if new:
            remedy = "Raise sync's `deadline`, or lighten the load." if "late" in new else "Check its driver."
            level, text = WARN, f"frames came {' and '.join(new)}. {remedy}"
        if camera.shift:
            level = WARN
            text = f"its clock is {-camera.shift * 1e-9:+.1f} s off, so its stamps are shifted. Synchronise the clocks."
            text += " Its images may as well be that late, so they earn no all-clear." * camera.may_be_late
        if self._inputs[name].silence(1.0 + self._settings.deadline):
            level, text = ERROR, f"no results on {self._inputs[name].topic}. Check the camera and its detector."
            if self._awaited and starting:
                level, text = STALE, f"these nodes have not started yet: {', '.join(sorted(self._awaited))}."
        if level == WARN or (self._inputs[name].silence() and not starting):
            self.report_problem(f"camera '{name}': {text}")
        values = {"rate_hz": self._rates[name].rate(time.monotonic()), "dropped_views": camera.drops.total()}
        return status(
            name, level, text, values | {"clock_offset_ms": -camera.shift * 1e-6, "latency_ms": self._latencies[name]}
        )
