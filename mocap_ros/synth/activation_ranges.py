"""The range of each of MoveNet's activations on rendered people, which lets it run in 8 bits."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.files import staged
from mocap_ros.geometry.crops import IMAGE_UP, crop_around
from mocap_ros.networks.compiled import openvino_core
from mocap_ros.networks.int8 import quantised_tensors
from mocap_ros.networks.store import NETWORKS, network_path, ranges_name
from mocap_ros.synth.samples import Population
from mocap_ros.synth.stage import lighting, random_stage

_SCENES, _SIZE = 30, (192, 192)


def find_ranges(population: Population, folder: Path) -> None:
    windows = list(_windows(population, np.random.default_rng(0)))
    for name in NETWORKS:
        model = openvino_core().read_model(str(network_path(name)))
        model.reshape([1, *_SIZE, 3])
        names = [tensor.any_name for tensor in quantised_tensors(model)]
        model.add_outputs(names)
        network = openvino_core().compile_model(model, "CPU", {"INFERENCE_PRECISION_HINT": "f32"})
        seen: dict[str, list[Array]] = {one: [] for one in names}
        for outputs in (network(window[None]) for window in windows):
            for one in names:
                seen[one] += [outputs[one].min((0, 2, 3)), outputs[one].max((0, 2, 3))]
        with staged(folder / ranges_name(name)) as path:
            ranges = {one: np.array([np.min(own, 0), np.max(own, 0)], np.float16) for one, own in seen.items()}
            np.savez_compressed(path, **ranges)  # type: ignore[arg-type]


def _windows(population: Population, generator: np.random.Generator) -> Iterator[Array]:
    """Renders are smoother than photographs, so they get blotches, grain and more contrast."""
    for _ in range(_SCENES):
        stage = random_stage(population, generator, 1.0, people=2)
        renderings, people = stage.at(0.5)
        for camera, rendering in zip(stage.cameras, renderings):
            pixels = np.nan_to_num(camera.project(people[0])).clip(0, camera.size)
            image = rendering.colour(lighting("changing", generator)(1.0))
            window = crop_around(pixels, IMAGE_UP, [_SIZE], generator.uniform(10, 100), 50).cut(image)
            side = generator.integers(6, 96)
            blotches = cv2.resize(generator.normal(0, generator.uniform(0, 25), (side, side, 3)), _SIZE)
            yield ((window - 110.0) * generator.uniform(0.8, 1.8) + 110 + blotches).clip(0, 255).astype(np.uint8)
