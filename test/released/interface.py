"""A line for each thing that a user's program may rely on. As a script, it prints them."""

import dataclasses
import inspect
import re
from importlib import import_module

import typer.main

import mocap_ros
from mocap_ros.body.model import load_model
from mocap_ros.cli.main import app
from mocap_ros.files import share_dir
from mocap_ros.graph import rigs
from mocap_ros.io.rig_file import CameraEntry, RigFile

LAUNCH_FILES = {
    "demo": rigs.DemoOptions,
    "depth": rigs.DepthOptions,
    "monocular": rigs.MonocularOptions,
    "multiview": rigs.RigOptions,
    "replay": rigs.ReplayOptions,
}


def without_ros():
    yield from _messages()
    yield from _flags(typer.main.get_command(app), "mocap")
    yield from _python()
    for kind, schema in LAUNCH_FILES.items():
        assert (share_dir() / f"launch/{kind}.launch.py").is_file()
        yield from (f"launch {kind} {name}" for name in schema.model_fields)
    yield from (f"rig {key}" for key in RigFile.model_fields)
    yield from (f"rig cameras.{key}" for key in CameraEntry.model_fields)
    yield from (f"preset {path.stem}" for path in (share_dir() / "config/presets").glob("*.yaml"))
    for path in (share_dir() / "config/skeletons").glob("*.yaml"):
        model = load_model(path.stem)
        yield f"skeleton {path.stem} joints: {' '.join(model.names)}"
        yield f"skeleton {path.stem} frames: {' '.join(model.frames)}"
        yield f"skeleton {path.stem} angles: {' '.join(model.angle_names)}"


def node_parameters():
    installed = re.search(r"foreach\(executable mocap ([^)]*)", (share_dir() / "CMakeLists.txt").read_text())[1]
    for node in installed.split():
        yield from (
            f"parameter {node} {name}" for name in import_module(f"mocap_ros.nodes.{node}").Parameters.model_fields
        )


def _messages():
    """All of a message's fields are one line, since ROS hashes them together."""
    for path in (share_dir() / "msg").glob("*.msg"):
        entries = [
            " ".join(words) for line in path.read_text().splitlines() if (words := line.partition("#")[0].split())
        ]
        yield f"message {path.stem}: {', '.join(entry for entry in entries if '=' not in entry)}"
        yield from (f"message {path.stem} has {entry}" for entry in entries if "=" in entry)


def _flags(command, name):
    if not command.hidden:
        yield f"command {name}"
        yield from (
            f"command {name} {flag}"
            for one in command.params
            for flag in one.opts + one.secondary_opts
            if flag[0] == "-"
        )
    for word, below in getattr(command, "commands", {}).items():
        yield from _flags(below, f"{name} {word}")


def _python():
    for name in mocap_ros.__all__:
        yield f"python {name}"
        if name == "MocapError":
            continue
        thing = getattr(mocap_ros, name)
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"argument {place}"
            yield f"python {name} takes {parameter.name} as {where}"
            if parameter.default is parameter.empty:
                yield f"python {name} requires {parameter.name}"
        if dataclasses.is_dataclass(thing):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(thing))
    members = [
        "Camera.project",
        "Camera.rays",
        "Camera.position",
        "Rig.names",
        "Skeleton.position",
        "Tracker.update",
        "Tracker.reset",
    ]
    yield from (f"python {one}" for one in members if hasattr(getattr(mocap_ros, one.split(".")[0]), one.split(".")[1]))


if __name__ == "__main__":
    print("\n".join(sorted({*without_ros(), *node_parameters()})))
