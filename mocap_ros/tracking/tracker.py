"""The tracker: from each frame's views to skeletons."""

from collections.abc import Sequence
from itertools import combinations
from math import dist
from pathlib import Path

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.body.skeleton import Frame, ViewStatus
from mocap_ros.errors import MocapError
from mocap_ros.estimation.context import FitContext, World
from mocap_ros.estimation.detection_rays import DetectionRays, gather
from mocap_ros.evidence.colour.overlap import OverlapTerm
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.evidence.regression.ridge import Regression
from mocap_ros.evidence.signatures.signature import SAME_PERSON, difference
from mocap_ros.evidence.silhouettes.proposals import Exemplars
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.rig import AXES, estimate_up, origin_may_be_on_floor, plain_up_axis
from mocap_ros.limits import MAX_PEOPLE
from mocap_ros.presets import Settings, load_settings
from mocap_ros.tracking.association.across_views import match_views
from mocap_ros.tracking.association.to_tracks import MIN_LIKENESS, assign, likeness
from mocap_ros.tracking.camera_health import CameraHealth
from mocap_ros.tracking.lifecycle.identities import Identities, reach
from mocap_ros.tracking.lifecycle.initial_fit import InitialFit, start_from_views, starts_from_one_view
from mocap_ros.tracking.track import Track

_BIRTH_ENERGY = 2.0  # For each keypoint. One view fits almost anything, but only a person fits it this well.
_SAME_PLACE = 0.13  # sizes, between two trunks


class Tracker:
    """Tracks everybody in the views that it is given, frame by frame, with no knowledge of later frames.

    `preset` and `skeleton` are shipped names or files. `floor` is the floor's height in metres: by default it is
    taken to be near 0 where the cameras' poses allow that, and NaN says that there is none.
    """

    def __init__(
        self,
        preset: str | Path | Settings = "default",
        *,
        skeleton: str | Path | None = None,
        floor: float | None = None,
    ) -> None:
        self.settings = preset if isinstance(preset, Settings) else load_settings(preset, skeleton)
        self.model = load_model(self.settings.skeleton)
        self._floor = floor
        self.context = FitContext(self.model, self.settings, World(AXES["+z"], 0.0, None))
        self._identities = Identities(self.settings.remember_time, self.settings.reidentify_time, self.model.size)
        self._regression = (
            Regression(self.settings.regression_model) if self.settings.depth_joints == "regression" else None
        )
        self.tracks: list[Track] = []
        self.reset()

    def reset(self) -> None:
        """Forgets everybody, and all that was learned about the cameras. Ids are not used again."""
        self._drop(self.tracks)
        self._identities.forget_all()
        self._health = CameraHealth(self.model)
        self._cameras: dict[str, Camera] = {}
        self._stamp: int | None = None
        self._exemplars = Exemplars(self.context) if self.settings.recovery != "none" else None

    def update(self, views: Sequence[ViewObservation], stamp: int | None = None) -> Frame:
        """Takes the views of one instant. `stamp` defaults to the mean of theirs; an earlier one resets the tracker."""
        if stamp is None:
            if not views:
                raise MocapError("Tracker.update got no views and no stamp. Give a stamp for a frame with no view.")
            stamp = views[0].stamp + sum(view.stamp - views[0].stamp for view in views) // len(views)
        if self._stamp is not None and stamp < self._stamp:
            self.reset()
        self._stamp = stamp
        self._drop([track for track in self.tracks if (stamp - track.last_seen) * 1e-9 > self._patience(track)])
        for track in self.tracks:
            track.predict(stamp)

        statuses: tuple[ViewStatus, ...] = ()
        if views:
            self._learn_world(views)
            if self._regression:
                views = self._regression.apply(views, self.context.world.up)
            if self._exemplars:
                views = self._exemplars.apply(views, stamp)
            everything = gather(views, stamp, self.model, self.settings.min_confidence)
            trusted = np.array([self._health.trusts(view.camera.name) for view in views])
            coloured = [view for view, sound in zip(views, trusted) if sound and view.gaussians]
            appearance = {track: track.appearance_terms(coloured) for track in self.tracks if coloured}
            usable = trusted[everything.views] & ((everything.weights > 0).sum(1) >= 3)
            self._explain(appearance, everything if usable.all() else everything[usable.nonzero()[0]])
            for track, terms in appearance.items():
                if terms and not track.support:
                    track.carry(terms)
            statuses = self._health.review(views, everything, self.tracks, stamp)
        self._merge_duplicates()
        self._confirm()

        names = [view.camera.name for view in views]
        shown = [
            track.skeleton(names)
            for track in self.tracks
            if track.support or track.unseen_for <= self.settings.coast_time
        ]
        confirmed = tuple(sorted((skeleton for skeleton in shown if skeleton.id), key=lambda skeleton: skeleton.id))
        return Frame(stamp, confirmed, statuses, tuple(skeleton for skeleton in shown if not skeleton.id))

    def _patience(self, track: Track) -> float:
        """How long a track may go unseen. One that was seen in the last frame outlasts a slow frame rate."""
        return max(self.settings.coast_time if track.id else 0.15, 2.0 if track.support else 0.0)

    def _learn_world(self, views: Sequence[ViewObservation]) -> None:
        if all(view.camera.name in self._cameras for view in views):
            return
        self._cameras |= {view.camera.name: view.camera for view in views}
        cameras = list(self._cameras.values())
        floor = 0.0 if self._floor is None and origin_may_be_on_floor(cameras) else self._floor
        plain = plain_up_axis(cameras) is not None and floor is not None
        self.context.world = World(
            estimate_up(cameras), 0.0 if plain else 0.25, None if floor is None or np.isnan(floor) else floor
        )

    def _explain(self, appearance: dict[Track, tuple[OverlapTerm, ...]], detections: DetectionRays) -> None:
        """Gives each detection to a track, to somebody new, or to nobody."""
        owners, claimed = np.full(len(detections), -1), np.zeros(len(detections), bool)
        tracks = list(self.tracks)
        if tracks and len(detections):
            points = np.array([track.estimate.posed.points for track in tracks])
            covariances = np.array([track.estimate.covariances for track in tracks])
            shares, scores = likeness(
                detections, points, covariances, self.settings.match_sd * self.model.size, self.model.mirror_joints
            )
            standing = np.array([1.0 if track.id else 0.5 for track in tracks])
            if self.settings.reidentify_time:
                scores *= _colour_match(np.array([track.signature for track in tracks])[:, None], detections.signatures)
            owners = assign(detections.views, shares, scores * standing[:, None])
            for number, track in enumerate(tracks):
                rows = (owners == number).nonzero()[0]
                if len(rows):
                    track.correct(detections[rows], appearance.get(track, ()))
                    kept = track.support.detections.views if track.support else ()
                    if len(kept) < len(rows):
                        owners[rows[~np.isin(detections.views[rows], kept)]] = -1
            claimed |= (shares[[track.support is not None for track in tracks]] > 2 * MIN_LIKENESS).any(0)

        # A track with one view is unsure of its depth, so its detection may yet pair up with another view's.
        alone = np.array([track.single_view is not None for track in tracks] + [True])[owners]
        pool = (alone & ((detections.weights > 0).sum(1) >= min(5, len(self.model.names)))).nonzero()[0]
        if len(pool) > 1:
            for group in match_views(detections[pool], self.model):
                rows = pool[group]
                if self._join(detections[rows], [tracks[owner] for owner in owners[rows] if owner >= 0]):
                    claimed[rows] = True
        for row in pool.tolist():
            if owners[row] < 0 and not claimed[row]:
                if not detections.ranges[row].any():
                    self._start_alone(detections[[row]])
                else:
                    self._join(detections[[row]], [])

    def _join(self, detections: DetectionRays, holders: list[Track]) -> bool:
        """Makes one person of several views' detections, which `holders` have been following one by one."""
        start = start_from_views(self.context, detections)
        if start is None or not all(holder.may_be_at(start.fit.vector[:3]) for holder in holders):
            return False
        fresh = Track(self.context, start, self._stamp or 0)
        assert fresh.support
        if fresh.support.shares.min() < 0.6:
            others = np.argsort(fresh.support.shares)[1:]
            return len(others) > 1 and self._join(detections[np.sort(others)], holders)
        if holders:
            keeper = min(holders, key=_seniority)
            keeper.restart(start)
            self._drop([holder for holder in holders if holder is not keeper], remember=False)
        else:
            self._admit(fresh, start)
        return True

    def _start_alone(self, detections: DetectionRays) -> None:
        weights, core = detections.weights[0], self.model.core
        seen = weights[weights > 0]
        if (
            len(seen) < min(7, len(weights))
            or seen.mean() < 0.45
            or np.count_nonzero(weights[core]) < min(2, len(core))
        ):
            return
        for start in starts_from_one_view(self.context, detections, np.zeros(len(self.model.shape_sd)))[:1]:
            fresh = Track(self.context, start, self._stamp or 0)
            if fresh.support and fresh.support.shares[0] > 0.7 and start.fit.energy < _BIRTH_ENERGY * len(seen):
                self._admit(fresh, start)

    def _admit(self, fresh: Track, start: InitialFit) -> None:
        """Adds a new track, unless it is an unseen one that has turned up away from its prediction."""
        missing = [track for track in self.tracks if track.id and track.support is None]
        missing = [track for track in missing if not self._identities.differ(track.signature, fresh.signature)]
        nearest = min(missing, key=lambda track: dist(track.position, fresh.position), default=None)
        if nearest and dist(nearest.position, fresh.position) < reach(nearest.unseen_for, self.model.size):
            nearest.restart(start)
        elif len(self.tracks) < MAX_PEOPLE:
            self.tracks.append(fresh)

    def _merge_duplicates(self) -> None:
        roots = [track.position.tolist() for track in self.tracks]
        if all(dist(a, b) > 3 * _SAME_PLACE * self.model.size for a, b in combinations(roots, 2)):
            return
        tracks = sorted(self.tracks, key=_seniority)
        # By the trunks, without regard to left and right, since one view may be wrong about those and about the limbs.
        points = np.array([track.estimate.posed.points for track in tracks])
        trunks = (points + points[:, self.model.mirror_joints])[:, self.model.core] / 2
        gaps = np.sqrt(((trunks[:, None] - trunks) ** 2).sum(-1)).mean(-1)
        for senior, junior in np.argwhere(np.triu(gaps < _SAME_PLACE * self.model.size, 1)):
            one, other = tracks[senior], tracks[junior]
            # One camera that sees both at once shows that they are two.
            if not (
                one.support
                and other.support
                and set(one.support.detections.views) & set(other.support.detections.views)
            ):
                self._drop([other], remember=False)

    def _confirm(self) -> None:
        for track in self.tracks:
            if track.id or not track.support:
                continue
            detections = track.support.detections
            if track.hits + (len(detections) > 2) + bool(detections.ranges.any()) >= self.settings.confirm_frames:
                track.id, track.body_id, first_seen = self._identities.claim(
                    track.position, track.signature, track.stamp
                )
                track.first_seen = track.first_seen if first_seen is None else first_seen

    def _drop(self, gone: list[Track], remember: bool = True) -> None:
        for track in gone:
            if track.id and track in self.tracks:
                place = track.position if remember else np.full(3, np.inf)
                self._identities.lose(
                    track.id,
                    track.body_id,
                    track.first_seen,
                    track.last_seen,
                    place,
                    track.signature if remember else None,
                )
        self.tracks = [track for track in self.tracks if track not in gone]


def _colour_match(tracks: Array, detections: Array) -> Array:
    """1 for like or unknown colours, falling to a floor, since a shadow or an occluder can change them."""
    return 0.25 + 0.75 / (1 + (np.nan_to_num(difference(tracks, detections)) / (1.5 * SAME_PERSON)) ** 4)


def _seniority(track: Track) -> tuple[bool, int]:
    return not track.id, -track.hits
