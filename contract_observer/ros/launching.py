"""The arguments and the logic that the launch files share. Only they import this module."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessIO
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from contract_observer import shipped
from contract_observer.errors import Error, InputError, excerpt
from contract_observer.file import read_observer
from contract_observer.ros.settings import find_file
from contract_observer.stream import Binding, Parameters, parse_parameters, read_parameters

PACKAGE = 'contract_observer'
ACTIVE = b'Active: '  # what the observer logs once it has checked its proof and subscribed
FINISHED = b'Finished: '  # what the plant logs after its last sample
DISCOVERY = 2.0  # seconds for the player's topics to be found before it plays
DRAIN = 0.3  # seconds for the last estimates to come out before the launch ends
HOLD_SIGNALS = ['env', '--block-signal=INT,TERM']
SWITCH = {'true': True, '1': True, 'false': False, '0': False}  # as launch's conditions read them

DESCRIPTIONS = {
    'params_file': "The observer's parameter file, which names its topics.",
    'observer': 'An observer file to run instead of the one that params_file names.',
    'namespace': 'The namespace of the nodes and their relative topics.',
    'name': "The observer node's name.",
    'record': 'A new folder, in which to record the signals, references and estimates as a bag.',
    'use_sim_time': 'true or false: whether to follow /clock. Unset, params_file decides.',
    'seed': "The seed of the plant's noise.",
    'duration': 'Seconds after which the launch ends; 0 is without end.',
    'bag': 'The bag to play.',
    'rate': 'How many times faster than real time to play.',
}
SHARED = {
    'params_file': None,
    'observer': '',
    'namespace': '',
    'name': 'observer_node',
    'record': '',
}


def robot() -> LaunchDescription:
    """Describe the observer alone, for a robot whose drivers are started elsewhere."""
    return _describe(_start_robot, use_sim_time='')


def simulated_plant(name: str) -> LaunchDescription:
    """Describe a shipped plant's simulation and its observer."""
    plant = shipped.plant(name)
    return _describe(
        lambda setup: _start_plant(setup, plant.model),
        params_file=str(plant.parameters),
        seed='0',
        duration='0',
    )


def replay() -> LaunchDescription:
    """Describe the observer on a bag, under the bag's time."""
    return _describe(_start_replay, bag=None, rate='1.0')


def _describe(start: Callable[[Setup], list[Any]], **own: str | None) -> LaunchDescription:
    """Declare the shared arguments and `own`, with their defaults; None marks a required one."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=DESCRIPTIONS[name])
        for name, default in {**SHARED, **own}.items()
    ]
    begin = OpaqueFunction(function=lambda context: start(Setup.of(context)))
    # Without the group, our defaults would replace those of every file that is included later.
    return LaunchDescription([GroupAction([*declarations, begin])])


def _start_robot(setup: Setup) -> list[Any]:
    choice = setup.arguments['use_sim_time'].lower()
    if choice and choice not in SWITCH:
        raise InputError(f'use_sim_time is {excerpt(choice)}, but must be true or false.')
    clock = {'use_sim_time': SWITCH[choice]} if choice else {}
    # Nothing here ends the launch: it may be part of one that drives the robot.
    return [*setup.recorder(sim_time=SWITCH.get(choice, False)), setup.observer_node(clock)]


def _start_plant(setup: Setup, model: Path) -> list[Any]:
    run = parse_parameters({name: setup.arguments[name] for name in ('seed', 'duration')})
    settings = {'model': str(model), 'seed': run.seed, 'duration': run.duration}
    plant = setup.node('plant_node', 'plant_node', settings, on_exit=_end)
    return [
        *setup.recorder(sim_time=False, on_exit=_end),
        setup.observer_node({}, on_exit=_end),
        # It may wait seconds for acknowledgements before it exits, and would be reported as silent.
        _once_logged(plant, FINISHED, _shutdown('the plant has finished')),
        plant,
    ]


def _start_replay(setup: Setup) -> list[Any]:
    bag = Path(setup.arguments['bag']).expanduser().absolute()
    if not bag.exists():
        raise InputError(f'bag: there is no file or folder {bag}. Check the path.')
    # A bag that was recorded beside an observer holds its estimates. They must not mix with ours.
    estimates = setup.topics(setup.parameters().publish.values())
    command = ['ros2', 'bag', 'play', str(bag), '--clock', '200', '--delay', str(DISCOVERY)]
    command += ['--rate', str(_speed(setup.arguments['rate'])), '--wait-for-all-acked', '300']
    command += ['--remap', *(f'{topic}:=/recorded{topic}' for topic in estimates)]
    player = ExecuteProcess(cmd=command, name='player', output='screen', on_exit=_end)
    observer = setup.observer_node({'use_sim_time': True}, on_exit=_end)
    recorder = setup.recorder(sim_time=True, on_exit=_end)
    return [*recorder, _once_logged(observer, ACTIVE, player), observer]


def _once_logged(node: Node, words: bytes, action: Any) -> RegisterEventHandler:
    waiting = [action]

    def look(event: Any) -> Any:
        return waiting.pop() if waiting and words in event.text else None

    return RegisterEventHandler(OnProcessIO(target_action=node, on_stdout=look, on_stderr=look))


def _speed(text: str) -> float:
    try:
        if 0 < float(text) < float('inf'):
            return float(text)
    except ValueError:
        pass
    raise InputError(f'rate is {excerpt(text)}, but must be a number above zero.')


def _end(event: Any, context: LaunchContext) -> list[Any]:
    """End the launch after one of its processes, with status 1 if that process failed."""
    if context.is_shutdown:
        return []
    if event.returncode:
        # An exception is the only way to give `ros2 launch` a status other than 0.
        raise Error(f'{event.process_name} failed with status {event.returncode}; see above.')
    return [_shutdown(f'{event.process_name} ended')]


def _shutdown(reason: str) -> TimerAction:
    return TimerAction(period=DRAIN, actions=[Shutdown(reason=reason)])


@cache
def _can_hold_signals() -> bool:
    """Tell whether `env` is GNU's, from version 8.31 on."""
    try:
        return not subprocess.run([*HOLD_SIGNALS, 'true'], capture_output=True).returncode
    except OSError:
        return False


def _is_pushed(namespace: str, pushed: str | None) -> bool:
    """Tell whether a relative namespace is part of the pushed one already.

    An included file sees its parent's `namespace`, whether or not the parent passes it on.
    """
    return f'/{namespace.rstrip("/")}/' in f'{pushed or ""}/'


@dataclass(frozen=True)
class Setup:
    """The shared arguments of one launch, with their files found."""

    arguments: dict[str, Any]
    params_file: Path
    observer: Path | None

    @classmethod
    def of(cls, context: LaunchContext) -> Setup:
        """Find the files now: launch_ros only warns of a missing parameter file, and goes on."""
        arguments = dict(context.launch_configurations)
        if _is_pushed(arguments['namespace'], arguments.get('ros_namespace')):
            arguments['namespace'] = ''
        params_file = find_file('params_file', arguments['params_file'], [])
        observer = (
            find_file('observer', arguments['observer'], []) if arguments['observer'] else None
        )
        return cls(arguments, params_file, observer)

    def node(self, executable: str, name: str, overrides: dict[str, Any], on_exit: Any) -> Node:
        """Return one of the package's nodes, with `overrides` laid over the parameter file."""
        # Without a stated type launch_ros would read a path as YAML.
        typed = {key: ParameterValue(v, value_type=type(v)) for key, v in overrides.items()}
        # Ctrl-C would kill a Python that is still starting. Held, it waits for the node's handler.
        hold = not self.arguments.get('launch-prefix') and _can_hold_signals()
        return Node(
            package=PACKAGE,
            executable=executable,
            exec_name=executable,
            prefix=' '.join(HOLD_SIGNALS) if hold else None,
            name=name,
            namespace=self.arguments['namespace'],
            parameters=[self.params_file, *([typed] if typed else [])],
            output='screen',
            on_exit=on_exit,
        )

    def observer_node(self, overrides: dict[str, Any], on_exit: Any = None) -> Node:
        """Return the observer."""
        chosen = {'observer': str(self.observer)} if self.observer else {}
        return self.node('observer_node', self.arguments['name'], {**chosen, **overrides}, on_exit)

    def recorder(self, sim_time: bool, on_exit: Any = None) -> list[Any]:
        """Return the recorder of every topic in the parameter file, if one was asked for."""
        switch = self.arguments['record'].lower()  # an including file may have one of that name
        if switch in ('', 'false'):
            return []
        if switch == 'true':
            return [LogInfo(msg='The observer records nothing: its `record` must name a folder.')]
        folder = Path(self.arguments['record']).expanduser().absolute()
        if os.path.lexists(folder):
            raise InputError(f'record: {folder} exists already. Name a new folder.')
        parameters = self.parameters()
        blocks = (parameters.subscribe, parameters.reference, parameters.publish)
        topics = self.topics(binding for block in blocks for binding in block.values())
        # A pattern, because the flag for a list of topics differs between ROS releases.
        pattern = f'^({"|".join(topics)})$'
        command = ['ros2', 'bag', 'record', '--output', str(folder), '--regex', pattern]
        command += ['--use-sim-time'] if sim_time else []
        return [ExecuteProcess(cmd=command, name='recorder', output='screen', on_exit=on_exit)]

    def parameters(self) -> Parameters:
        """Read the parameter file as the observer will, with the default topics filled in."""
        parameters = read_parameters(self.params_file, self._full(self.arguments['name']))
        beside = ['--params-file', str(self.params_file)]
        observer = self.observer or find_file('observer', parameters.observer, beside)
        return parameters.for_plant(read_observer(observer).model)

    def topics(self, bindings: Iterable[Binding]) -> list[str]:
        """Return the topics' full names, under an including file's namespace and remappings."""
        full = self._full
        rules = reversed(self.arguments.get('ros_remaps') or [])  # the first rule wins
        remapped = {full(source): full(target) for source, target in rules}
        return sorted({remapped.get(full(b.topic), full(b.topic)) for b in bindings})

    def _full(self, name: str) -> str:
        pushed = self.arguments.get('ros_namespace')
        namespace = make_namespace_absolute(prefix_namespace(pushed, self.arguments['namespace']))
        return str(prefix_namespace(namespace or '/', name.replace('~', self.arguments['name'])))
