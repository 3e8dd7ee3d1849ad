"""A graph as a description for `ros2 launch`."""

import tempfile
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown, TimerAction
from launch_ros.actions import Node

from launch import LaunchDescription, logging
from mocap_ros.errors import BAD_INPUT_STATUS, MocapError
from mocap_ros.graph.rigs import RigOptions
from mocap_ros.graph.rviz import rviz_arguments
from mocap_ros.graph.supervisor import DRAIN_TIME, RESPAWN_DELAY
from mocap_ros.schema import validate


def describe(schema: type[RigOptions]) -> Any:
    """A launch argument for each of the schema's fields, and the nodes that they lead to."""
    arguments = [
        DeclareLaunchArgument(
            name,
            default_value=str(field.default).lower() if field.annotation is bool else str(field.default),
            description=field.description,
        )
        for name, field in schema.model_fields.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions, args=[schema])])


def _actions(context: Any, schema: type[RigOptions]) -> list[Any]:
    scratch = tempfile.TemporaryDirectory(prefix="mocap-")
    context.extend_globals({scratch.name: scratch})  # Removed when the launch ends.
    try:
        values = {name: context.launch_configurations[name] for name in schema.model_fields}
        graph = validate(schema, values, "launch arguments").graph(Path(scratch.name))
    except MocapError as error:
        logging.get_logger("mocap").error(str(error))
        raise SystemExit(BAD_INPUT_STATUS) from None
    playing = {node.name for node in graph.nodes if node.finishes}

    def on_exit(name: str) -> Any:
        def react(event: Any, _: Any) -> list[Any]:
            if event.returncode == BAD_INPUT_STATUS:
                return [Shutdown(reason=f"{name} cannot work with its input")]
            was_last = playing == {name}
            playing.discard(name)
            return [TimerAction(period=DRAIN_TIME, actions=[Shutdown(reason="the playback has ended")])] * (
                was_last and not context.is_shutdown
            )

        return react

    actions = [
        Node(
            package="mocap_ros",
            executable=node.executable,
            name=node.name,
            namespace=graph.namespace,
            parameters=[str(graph.write_parameters(node, Path(scratch.name)))],
            output="screen",
            respawn=node.respawns,
            respawn_delay=RESPAWN_DELAY,
            on_exit=on_exit(node.name),
        )
        for node in graph.nodes
    ]
    if graph.options.rviz:
        actions.append(Node(package="rviz2", executable="rviz2", arguments=rviz_arguments(graph, Path(scratch.name))))
    return actions
