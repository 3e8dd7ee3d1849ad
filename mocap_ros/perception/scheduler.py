"""Decides, for one camera, what is looked at and when. evidence/protocol.py describes each of its answers."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import Prediction
from mocap_ros.evidence.protocol import Capture, SearchPace
from mocap_ros.geometry.crops import Crop
from mocap_ros.perception.search import SearchSchedule

_OLDEST_PREDICTION = 1.0  # s. People can be anywhere after longer.
_SETTLING_TIME = 0.2  # s for which a new person needs every kind on every frame, such as to learn their colours.
_MAX_REUSES = 3  # In a row. Slow changes would otherwise go unnoticed.
_TURN_GAPS = (0.04, 0.07, 0.21)  # s between one camera's turns at most, where one, two or more cameras see somebody.
_SLOW, _LONGEST_TURN_GAP = 0.2, 0.31  # heights a second; and s, for somebody so slow, or whom this camera cannot see.
_RECENT = 250_000_000  # ns for which a camera still counts as seeing somebody.
_FOLLOW_FRAMES = 8  # Long enough for the tracker to take a new person over.
_EXTRA_LOOKS_A_FRAME, _MAX_SAVED_LOOKS = 0.25, 8.0  # They bound the mean and the peak cost of second looks.
_PLACE_PERIOD = 100_000_000  # ns between examinations of one more place, while somebody is in view.
_FIRST_PLACES = 12  # In the first frame, so that a full room is found at once.


class Scheduler:
    """With a `worker`, known people's results do not wait for a search, whose finds join a later frame."""

    def __init__(self, worker: Executor | None = None) -> None:
        self._worker = worker
        self._capture: Capture
        self._looked: list[Array] = []
        self._settled_frames = 0
        self._saved_looks, self._dropping_frames = 1.0, False
        self._windows: SearchSchedule | None = None
        self._running_search: Future[list[Array]] | None = None
        self._last_place: int | None = None
        self._frames, self._stamp, self.period = 0, 0, 0.0
        self._seen_at: dict[int, Mapping[str, int]] = {}

    def begin(self, capture: Capture) -> Capture:
        """Starts a frame. Returns the capture without its predictions if they are too old to use."""
        if abs(capture.seconds_ahead) >= _OLDEST_PREDICTION:
            capture = replace(capture, predictions=None)
        if capture.predictions:
            people = tuple(map(self._with_recent_views, capture.people))
            self._seen_at = {person.id: person.seen_at for person in people if person.id}
            capture = replace(capture, predictions=replace(capture.predictions, people=people))
        self._capture, self._looked = capture, []
        self.period = min(abs(capture.stamp - self._stamp) * 1e-9, _OLDEST_PREDICTION)
        self._frames, self._stamp = self._frames + 1, capture.stamp
        settled = capture.people and all(person.age > _SETTLING_TIME for person in capture.people)
        self._settled_frames = self._settled_frames + 1 if settled else 0
        self._dropping_frames = bool(capture.predictions and capture.predictions.max_rate)
        saved = min(self._saved_looks + _EXTRA_LOOKS_A_FRAME, _MAX_SAVED_LOOKS)
        self._saved_looks = 0.0 if self._dropping_frames else saved
        return capture

    def _with_recent_views(self, person: Prediction) -> Prediction:
        """A view that came late for one frame must not make the others work harder, and so come late too."""
        before, newest = self._seen_at.get(person.id, {}), max(person.seen_at.values(), default=None)
        recent = {name: stamp for name, stamp in before.items() if newest and 0 <= newest - stamp < _RECENT}
        return replace(person, seen_at={**recent, **person.seen_at})

    def is_due(self, every: int) -> bool:
        return self._settled_frames % every == 0

    def is_turn_of(self, person: Prediction) -> bool:
        """The cameras that see somebody take turns, in the order of their names."""
        if not person.seen_at or person.age < _SETTLING_TIME:
            return True
        gap = _TURN_GAPS[min(len(person.seen_at), len(_TURN_GAPS)) - 1]
        if self._capture.camera.name not in person.seen_at or np.abs(person.velocities).max() < _SLOW * person.height:
            gap = _LONGEST_TURN_GAP
        # Flow is less exact than a network, so offline, those who move get it only every other frame.
        most = max(len(person.seen_at), 2) if self._worker else 2
        most = _MAX_REUSES + 1 if gap == _LONGEST_TURN_GAP else min(most, _MAX_REUSES + 1)
        frames = min(int(gap / max(self.period, 1e-3)), most)
        rank = sum(name < self._capture.camera.name for name in person.seen_at)
        return frames < 2 or (self._frames + rank + person.id) % frames == 0

    def looked(self) -> Array:
        """As `ViewObservation.looked`."""
        return np.array(self._looked).reshape(-1, 4)

    def looked_at(self, pixels: Array) -> None:
        self._looked.append(np.concatenate([pixels.min(0), pixels.max(0)]))

    def may_reuse(self, times_reused: int) -> bool:
        return times_reused < _MAX_REUSES

    def may_look_again(self, vital: bool) -> bool:
        if vital:
            return not self._dropping_frames
        allowed = self._saved_looks >= 1
        self._saved_looks -= allowed
        return allowed

    def may_follow(self, frames_followed: int) -> bool:
        return frames_followed < _FOLLOW_FRAMES or self._capture.predictions is None

    def search_image(
        self, find: Callable[[Crop], list[Array]], pace: SearchPace, up: Array, known: Sequence[Array], busy: bool
    ) -> list[Array]:
        if search := self._running_search:
            if not search.done():
                return []
            self._running_search = None
            return search.result()
        self._windows = self._windows or SearchSchedule(pace)
        window = self._windows.due(self._capture.image, self._capture.stamp, up, known)
        if window is None:
            return []
        if self._worker and busy:
            self._running_search = self._worker.submit(find, window)
            return []
        self.looked_at(window.corners)
        return find(window)

    def places_to_search(self, anybody_in_view: bool) -> int:
        last, stamp = self._last_place, self._capture.stamp
        if last is not None and anybody_in_view and 0 <= stamp - last < _PLACE_PERIOD:
            return 0
        self._last_place = stamp
        return _FIRST_PLACES if last is None else 1
