"""Run a node as a process: errors become sentences and exit codes, and Ctrl-C ends it quietly."""

import contextlib
import importlib
import signal
import sys
from collections.abc import Sequence
from typing import Any

from contract_observer.errors import Error, InputError


class Finished(Exception):
    """A node has done its work. Raised from a callback, it ends the process with status 0."""


def run_node(module: str, name: str, usage: str, argv: Sequence[str] | None) -> int:
    """Spin the node class `name` of `module`, which is imported only now, and return the status."""
    arguments = list(sys.argv if argv is None else argv)
    if {'-h', '--help'} & set(arguments):
        print(usage)
        return 0
    try:
        return _run(getattr(importlib.import_module(module), name), arguments, usage)
    except KeyboardInterrupt:
        return 0
    except ImportError as error:
        print(
            f'ROS 2 is not available: {error}. Source its setup.bash, or on a machine without ROS '
            "install this package's 'ros' extra.",
            file=sys.stderr,
        )
        return 2


def _run(node_class: Any, arguments: list[str], usage: str) -> int:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.utilities import remove_ros_args

    # rclpy's own handler ends the spin. Python's would raise in the middle of a callback, and a
    # second time during the clean-up, since ros2 launch repeats the terminal's signal.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    try:
        rclpy.init(args=arguments)
        if stray := remove_ros_args(arguments)[1:]:
            raise RuntimeError(f'{stray[0]} is not a ROS argument')
    except Exception as error:  # rclpy's types for these differ between releases
        print(f'The arguments or the parameter file are wrong: {error}\n\n{usage}', file=sys.stderr)
        return 2
    node = None
    try:
        node = node_class(arguments)
        # The events executor wakes sooner, but its queue grows without bound under overload.
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while rclpy.ok():
            executor.spin_once()
    except Finished:
        pass
    except Error as error:
        rclpy.logging.get_logger('contract_observer').fatal(str(error))
        return 2 if isinstance(error, InputError) else 1
    except Exception:
        if rclpy.ok():  # after a signal, whatever rclpy was doing fails in a way of its own
            raise
    finally:
        with contextlib.suppress(Exception):
            if node is not None:
                node.destroy_node()
            rclpy.try_shutdown()
    return 0
