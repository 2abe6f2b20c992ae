"""Run a node as a process: errors become sentences and exit codes, and Ctrl-C ends it quietly."""

import contextlib
import importlib
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any, Literal

from contract_observer.errors import Error, InputError

TURN = 0.05  # seconds after which a node's `take_turn` returns, to see signals and services
LAST_RESORT = 10  # seconds after which a process that hangs on its way out is ended
SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Finished(Exception):
    """A node has done its work. It ends the process with status 0."""


def run_node(module: str, name: str, usage: str, argv: Sequence[str] | None) -> int:
    """Spin the node class `name` of `module`, which is imported only now, and return the status."""
    arguments = list(sys.argv if argv is None else argv)
    if {'-h', '--help'} & set(arguments):
        print(usage)
        return 0
    interruption = _Interruption()
    try:
        return _run(getattr(importlib.import_module(module), name), arguments, usage, interruption)
    except KeyboardInterrupt:
        return 0
    except ImportError as error:
        print(
            f'ROS 2 is not available: {error}. Source its setup.bash, or on a machine without ROS '
            "install this package's 'ros' extra.",
            file=sys.stderr,
        )
        return 2
    finally:
        # A late signal must not kill the interpreter on its way out.
        for number in SIGNALS:
            signal.signal(number, signal.SIG_IGN)


class _Interruption:
    """Notes SIGINT and SIGTERM. ros2 launch repeats the terminal's signal, so two may come."""

    def __init__(self) -> None:
        self.requested = False
        self.phase: Literal['importing', 'starting', 'running'] = 'importing'
        for number in SIGNALS:
            signal.signal(number, self._handle)
        if hasattr(signal, 'pthread_sigmask'):  # the launch files hold them back until now
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)

    def start(self, construct: Callable[[], Any]) -> Any:
        """Construct the node, unless a signal cuts that short."""
        try:
            self.phase = 'starting'
            return construct()
        except Exception:
            if self.requested:  # rclpy's bindings may have made another error of the interrupt
                raise Finished from None
            raise
        finally:
            self.phase = 'running'

    def _handle(self, *_: object) -> None:
        first, self.requested = not self.requested, True
        if self.phase == 'importing':
            os._exit(0)  # an extension module would turn an exception into an ImportError
        if first and self.phase == 'starting':  # a proof may take long to check
            raise KeyboardInterrupt


def _run(node_class: Any, arguments: list[str], usage: str, interruption: _Interruption) -> int:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions
    from rclpy.utilities import remove_ros_args

    try:
        # rclpy's handlers would shut the context down under a call that is using it.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        if stray := remove_ros_args(arguments)[1:]:
            raise RuntimeError(f'{stray[0]} is not a ROS argument')
    except Exception as error:  # rclpy's types for these differ between releases
        print(f'The arguments or the parameter file are wrong: {error}\n\n{usage}', file=sys.stderr)
        return 2
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(rclpy.try_shutdown)
        try:
            node = interruption.start(lambda: node_class(arguments))
            cleanup.callback(node.destroy_node)
            if hasattr(signal, 'alarm'):
                # Fast DDS 2.14 can hang, with Python's lock held, if a peer leaves at that moment.
                cleanup.callback(signal.alarm, LAST_RESORT)
            executor = SingleThreadedExecutor()
            executor.add_node(node)
            while not interruption.requested:
                node.take_turn(executor)
        except Finished:
            pass
        except Error as error:
            rclpy.logging.get_logger('contract_observer').fatal(str(error))
            return 2 if isinstance(error, InputError) else 1
    return 0
