"""`python -m mocap_ros.nodes NAME [--ros-args …]` runs one node. The `ros2 run` executables come here too."""

import gc
import signal
import sys
from contextlib import suppress
from importlib import import_module

from mocap_ros.errors import BAD_INPUT_STATUS, MocapError
from mocap_ros.process import tune_process


def preload(name: str) -> None:
    """Imports a node's code. What is missing is reported once the node runs."""
    with suppress(ModuleNotFoundError):
        import_module(f"mocap_ros.nodes.{name}")


def run_node(name: str, arguments: list[str] | None = None) -> int:
    # Our own handlers, not rclpy's, which end the context before a node can publish its goodbyes.
    stop: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: stop.append(number))
    tune_process()
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = getattr(import_module(f"mocap_ros.nodes.{name}"), name.title().replace("_", "") + "Node")()
        gc.freeze()  # Or each full collection would walk through all of numba's objects.
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        try:
            while not stop and not node.finished:
                executor.spin_once(timeout_sec=0.25)
        finally:
            node.close()
        executor.shutdown()
        node.destroy_node()
    except MocapError as error:
        rclpy.logging.get_logger(name).fatal(str(error))
        return BAD_INPUT_STATUS
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        remedy = (
            f"ros-$ROS_DISTRO-{package.replace('_', '-')}"
            if package.endswith("_msgs")
            else "the dependencies in pyproject.toml"
        )
        rclpy.logging.get_logger(name).fatal(f"{error.name} is not installed. Install {remedy}.")
        return BAD_INPUT_STATUS
    finally:
        rclpy.try_shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(run_node(sys.argv[1]))
