"""Takes that are a folder of videos, images, depth or keypoints, or a single video."""

import logging
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mocap_ros.calibration.formats.detect import find_calibration
from mocap_ros.calibration.loading import Calibration, usual_size
from mocap_ros.errors import MocapError
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.files import list_folder, natural_key
from mocap_ros.geometry.camera import Camera, guessed_camera
from mocap_ros.geometry.rig import DEPTH_SUFFIX, Rig, device_name
from mocap_ros.io.takes.openpose import numbered_files, read_keypoints
from mocap_ros.io.takes.take import Shot, Take, TakeOptions, delayed, load_for_take
from mocap_ros.io.video import DEFAULT_FPS, IMAGE_ENDINGS, VIDEO_ENDINGS, Footage, open_footage

log = logging.getLogger(__name__)
_MIN_SIDE = 64  # px


def open_folder_take(path: Path, options: TakeOptions) -> Take:
    videos, keypoints = _by_camera(path, "videos", VIDEO_ENDINGS), _by_camera(path, "keypoints", ())
    coloured = videos.keys() | keypoints.keys()
    depths = {
        name + DEPTH_SUFFIX * (name in coloured): folder for name, folder in _by_camera(path, "depth", ()).items()
    }
    videos |= depths
    calibration = options.calibration or (find_calibration(path) if path.is_dir() and not options.unposed else None)
    if not videos and not keypoints:
        if path.is_dir() and not list_folder(path, IMAGE_ENDINGS):
            raise MocapError(
                f"{path}: it is not a take. Put videos/<camera>.mp4, videos/<camera>/*.jpg, depth/<camera>/*.png or "
                "keypoints/<camera>/*.json beside a calibration file."
            )
        # One camera of a calibration may be picked for a lone video.
        videos = {options.cameras[0] if options.cameras and calibration else path.stem: path}
    names = options.chosen(sorted(videos.keys() | keypoints.keys(), key=natural_key), path)
    films = {
        name: open_footage(videos[name], options.fps) for name in names if name in videos and videos[name].is_file()
    }
    fps = options.fps or max((one.fps for one in films.values()), default=DEFAULT_FPS)
    footage = {
        name: films.get(name) or open_footage(videos[name], fps, depth=name in depths)
        for name in names
        if name in videos
    }
    files = {name: numbered_files(keypoints[name]) for name in names if name in keypoints}
    if not options.fps and not films:
        log.warning(f"{path}: these files have no frame rate. Assuming {fps:g} a second; give --fps if it is another.")

    loaded = load_for_take(calibration, options) if calibration else None
    rig = _rig(path, calibration, loaded, names, footage, files, options)
    offsets = {name: loaded.offset_of(name) if loaded and not options.unposed else 0 for name in names}
    first = min((numbered[0][0] for numbered in files.values()), default=0)
    counts = {name: files[name][-1][0] - first + 1 if name in files else footage[name].count for name in names}
    if not (options.unposed or any(offsets.values())) and (
        len({(count, round(footage[name].fps, 1) if name in footage else 0) for name, count in counts.items() if count})
        > 1
    ):
        lengths = ", ".join(
            f"{name} {count}" + (f" at {footage[name].fps:.4g} Hz" if name in footage else "")
            for name, count in counts.items()
        )
        log.warning(f"{path}: the cameras differ in frames or rate ({lengths}). They are taken to start together.")
    streams = [
        partial(
            _keypoint_shots, camera, files[camera.name], first, footage.get(camera.name), fps, options.keypoint_names
        )
        if camera.name in files
        else partial(_image_shots, camera, footage[camera.name], camera.name in depths)
        for camera in rig.cameras
    ]
    earliest = min(offsets.values())
    streams = [
        partial(delayed, one, offsets[name] - earliest) if offsets[name] > earliest else one
        for name, one in zip(names, streams)
    ]
    backgrounds = _by_camera(path, "background", IMAGE_ENDINGS)
    inputs = [*videos.values(), *keypoints.values(), *backgrounds.values(), *filter(None, [calibration])]
    return Take(
        rig,
        list(streams),
        fps,
        max(counts.values()),
        inputs,
        backgrounds=backgrounds,
        depth_cameras=frozenset(depths),
        up_is_open=bool(loaded and loaded.up_is_open),
    )


def _by_camera(take: Path, kind: str, endings: tuple[str, ...]) -> dict[str, Path]:
    """The sub-folders of the take's folder `kind`, and its files with these endings."""
    found: dict[str, Path] = {}
    for folder in (
        (path for path in list_folder(take) if path.name.lower() == kind and path.is_dir()) if take.is_dir() else ()
    ):
        for path in list_folder(folder):
            if path.is_dir() or path.suffix.lower() in endings:
                name = unicodedata.normalize("NFC", path.name.removesuffix("_json") if path.is_dir() else path.stem)
                if name in found:
                    raise MocapError(
                        f"{folder}: {found[name].name} and {path.name} are both camera '{name}'. Remove one."
                    )
                found[name] = path
    return found


def _rig(
    path: Path,
    source: Path | None,
    calibration: Calibration | None,
    names: list[str],
    footage: dict[str, Footage],
    files: dict[str, list[tuple[int, Path]]],
    options: TakeOptions,
) -> Rig:
    if calibration:
        rig = calibration.select(names, source)
        return Rig(
            tuple(
                camera.for_images(*footage[camera.name].size) if camera.name in footage else camera
                for camera in rig.cameras
            )
        )
    if options.unposed:
        extents = [_keypoint_extent(files[name], options) for name in names if name not in footage]
        # Cameras of one rig are mostly alike, and between them people reach every edge.
        width, height = usual_size(np.max(extents, axis=0)) if extents else (0, 0)
        return Rig(
            tuple(
                guessed_camera(name, *footage[name].size)
                if name in footage
                else replace(guessed_camera(name, width, height), size_guessed=True)
                for name in names
            )
        )
    if len(set(map(device_name, names))) > 1 or not footage:
        raise MocapError(
            f"{path}: it has no calibration file. Put calibration.toml there, give one with --rig, "
            "or make one with `mocap calibrate`."
        )
    camera = guessed_camera(names[0], *next(iter(footage.values())).size, options.focal)
    if not options.focal:
        log.warning(
            f"{path}: no calibration. Assuming a level camera at the origin, with a focal length of "
            f"{camera.focal:.0f} px "
            "(70° across the diagonal). Distances scale with it; give --focal or --rig if you know better."
        )
    return Rig(
        tuple(
            camera.renamed(name).for_images(*footage[name].size if name in footage else camera.size) for name in names
        )
    )


def _keypoint_extent(files: list[tuple[int, Path]], options: TakeOptions) -> list[float]:
    people = [read_keypoints(path, options.keypoint_names)[1][..., :2].reshape(-1, 2) for _, path in files]
    return list(np.nanmax(np.vstack([[(_MIN_SIDE, _MIN_SIDE)], *people]), axis=0))


def _image_shots(camera: Camera, footage: Footage, depth: bool = False) -> Iterator[Shot]:
    return (Shot(camera, stamp, load, depth=depth) for stamp, load in footage.frames())


def _keypoint_shots(
    camera: Camera,
    files: list[tuple[int, Path]],
    first: int,
    footage: Footage | None,
    fps: float,
    names: tuple[str, ...],
) -> Iterator[Shot]:
    """A shot for every frame number. One with no file sees nothing, and keeps the frames counted."""
    by_number, images = dict(files), _image_shots(camera, footage) if footage else iter(())
    for number in range(first, files[-1][0] + 1):
        shot = next(images, None) or Shot(camera, round((number - first) * 1e9 / fps))
        if number in by_number:
            yield replace(
                shot, observation=ViewObservation(camera, shot.stamp, *read_keypoints(by_number[number], names))
            )
        else:
            yield replace(shot, image=None)
