"""Every launch file, run by the real launch and launch_ros, with the real nodes on loopback."""

import importlib.util
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import yaml

from contract_observer import shipped
from contract_observer.model import read_model
from contract_observer.stream import read_parameters

# Not `launch`: this project's folder of that name imports as an empty package.
pytestmark = pytest.mark.skipif(
    importlib.util.find_spec('launch_ros') is None,
    reason='launch_ros is not installed: it comes with ROS 2, and has no wheel',
)

ROOT = Path(__file__).resolve().parents[2]
PLANT_FILES = sorted(
    file.name.split('.')[0]
    for file in (ROOT / 'launch').glob('*.launch.py')
    if file.name not in ('observer.launch.py', 'replay.launch.py')
)
PENDULUM = shipped.plant('pendulum')
TIMEOUT = 60

# What `ros2 launch --noninteractive` does.
LAUNCHER = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
arguments = [word.split(':=', 1) for word in sys.argv[2:]]
service = LaunchService(noninteractive=True)
included = IncludeLaunchDescription(Source(sys.argv[1]), launch_arguments=arguments)
service.include_launch_description(LaunchDescription([included]))
sys.exit(service.run())
"""


class Workspace:
    """An ament prefix whose executables run the code under test, and a namespace of its own."""

    def __init__(self, folder, loopback):
        self.folder = folder
        self.namespace = f'/launch_{os.getpid()}'
        marker = folder / 'share/ament_index/resource_index/packages/contract_observer'
        marker.parent.mkdir(parents=True)
        marker.touch()
        for node in ('observer_node', 'plant_node'):
            self.script(f'lib/contract_observer/{node}', f'exec {self.command(node)} "$@"')
        self.environment = {**os.environ, **loopback, 'TMPDIR': str(folder)}
        paths = {'AMENT_PREFIX_PATH': folder, 'PATH': folder / 'bin', 'PYTHONPATH': ROOT}
        for name, first in paths.items():
            self.environment[name] = os.pathsep.join(filter(None, [str(first), os.getenv(name)]))

    def script(self, name, body):
        file = self.folder / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f'#!/bin/sh\n{body}\n')
        file.chmod(0o755)

    def command(self, node):
        return shlex.join([sys.executable, '-m', f'contract_observer.ros.{node}'])

    def pendulum_driver(self, seconds=0):
        """Return a shell command that publishes what a pendulum's driver would."""
        words = ['--ros-args', '--params-file', str(PENDULUM.parameters)]
        words += ['-p', 'model:=pendulum.yaml', '-p', f'duration:={seconds}']
        words += ['-r', f'__ns:={self.namespace}']
        return f'{self.command("plant_node")} {shlex.join(words)}'

    def mock_rosbag(self, play='', record='exec sleep 60'):
        """Put shell commands in the place of `ros2 bag`, and keep the arguments that it gets."""
        self.script(
            'bin/ros2',
            f'printf "%s\\n" "$@" > "$2.arguments"\n'
            f'case $2 in play) {play};; record) {record};; esac',
        )

    def rosbag_arguments(self, verb):
        return (self.folder / f'{verb}.arguments').read_text().splitlines()

    @contextmanager
    def process(self, command):
        with subprocess.Popen(
            command,
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                yield process
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    def launch(self, file, **arguments):
        file = file if isinstance(file, Path) else ROOT / 'launch' / f'{file}.launch.py'
        words = [f'{k}:={v}' for k, v in {'namespace': self.namespace, **arguments}.items()]
        return self.process([sys.executable, '-c', LAUNCHER, str(file), *words])

    def listen(self, plant=PENDULUM, node='observer_node'):
        """Wait for estimates on every topic of the plant, and return the observer's settings."""
        parameters = read_parameters(plant.parameters).for_plant(read_model(plant.model))
        topics = {f'{self.namespace}/{b.topic}={b.type}' for b in parameters.publish.values()}
        script = Path(__file__).with_name('launch_listener.py')
        with self.process([sys.executable, script, f'{self.namespace}/{node}', *topics]) as process:
            return json.loads(ended(process).splitlines()[-1])


@pytest.fixture
def workspace(tmp_path, loopback):
    return Workspace(tmp_path, loopback)


def ended(process, status=0):
    output = process.communicate(timeout=TIMEOUT)[0]
    assert process.returncode == status, output
    assert 'Traceback' not in output
    return output


def interrupted(process):
    process.send_signal(signal.SIGINT)
    return ended(process)


def after(words, flag):
    return words[words.index(flag) + 1]


@pytest.mark.parametrize('name', PLANT_FILES)
def test_a_plants_launch_file_publishes_estimates_and_ends_cleanly_on_ctrl_c(workspace, name):
    with workspace.launch(name) as launch:
        settings = workspace.listen(shipped.plant(name))
        output = interrupted(launch)
    assert settings == {'observer': f'{name}.observer.yaml', 'use_sim_time': False}
    assert output.count('process has finished cleanly') == 2, output


def test_a_plants_launch_ends_after_its_duration_though_the_plant_is_slow_to_exit(workspace):
    slow = f'trap "" INT; {workspace.command("plant_node")} "$@"; sleep 3'
    workspace.script('lib/contract_observer/plant_node', slow)
    with workspace.launch('pendulum', duration=0.2, seed=3) as launch:
        output = ended(launch)
    assert output.count('process has finished cleanly') == 2
    assert 'ERROR' not in output.partition('Finished')[2], output


def test_ctrl_c_while_python_starts_is_no_error(workspace):
    workspace.environment['PYTHONUNBUFFERED'] = '1'
    workspace.script(
        'lib/contract_observer/observer_node',
        f'echo starting; exec {workspace.command("observer_node")} "$@"',
    )
    with workspace.launch('observer', params_file=PENDULUM.parameters) as launch:
        assert '[observer_node-1] starting\n' in launch.stdout
        output = interrupted(launch)
    assert 'finished cleanly' in output and 'ERROR' not in output, output


def test_the_robots_launch_file_runs_the_users_files_on_the_users_topics(workspace):
    folder = workspace.folder / "my robot's: #1"
    folder.mkdir()
    text = PENDULUM.parameters.read_text().replace('/**:', '/**/hinge_observer:')
    (folder / 'arm.yaml').write_text(text)
    observer = Path(shutil.copy(PENDULUM.observer, folder / 'learned.yaml'))
    files = {'params_file': f'{folder.name}/arm.yaml', 'observer': f'{folder.name}/learned.yaml'}
    with (
        workspace.launch('observer', name='hinge_observer', use_sim_time=True, **files) as launch,
        workspace.process(shlex.split(workspace.pendulum_driver())),
    ):
        settings = workspace.listen(node='hinge_observer')
        output = interrupted(launch)
    assert settings == {'observer': str(observer), 'use_sim_time': True}
    assert output.count('process started') == 1


def test_a_failed_proof_ends_the_launch_with_status_1(workspace):
    text = PENDULUM.observer.read_text()
    assert 'gravity: 3.50' in text.replace("'", '')
    (workspace.folder / 'edited.yaml').write_text(text.replace('3.50', '4.50'))
    with workspace.launch('pendulum', observer='edited.yaml') as launch:
        assert 'the proof fails' in ended(launch, status=1)


@pytest.mark.parametrize(
    ('file', 'arguments', 'message'),
    [
        ('observer', {}, 'params_file'),
        ('observer', {'params_file': 'absent.yaml'}, 'there is no file absent.yaml'),
        ('observer', {'params_file': PENDULUM.parameters, 'use_sim_time': 'si'}, 'true or false'),
        ('pendulum', {'observer': 'absent.yaml'}, 'there is no file absent.yaml'),
        ('pendulum', {'duration': 'long'}, 'must be seconds'),
        ('pendulum', {'record': 'share'}, 'exists already'),
        ('replay', {'params_file': PENDULUM.parameters, 'bag': 'absent'}, 'no file or folder'),
        ('replay', {'params_file': PENDULUM.parameters, 'bag': 'share', 'rate': 0}, 'above zero'),
    ],
)
def test_a_wrong_argument_is_named_before_anything_starts(workspace, file, arguments, message):
    with workspace.launch(file, **arguments) as launch:
        output = ended(launch, status=1)
    assert message in output
    assert 'process started' not in output


def test_the_recorder_is_asked_for_the_topics_that_an_including_file_really_makes(workspace):
    workspace.mock_rosbag()
    including = workspace.folder / 'robot.launch.py'
    including.write_text(
        'from launch import LaunchDescription\n'
        'from launch.actions import GroupAction\n'
        'from launch_ros.actions import PushRosNamespace, SetRemap\n'
        'from contract_observer.ros.launching import simulated_plant\n'
        'def generate_launch_description():\n'
        f'    push = PushRosNamespace({workspace.namespace!r})\n'
        '    remap = SetRemap("joint_states", "raw")\n'
        '    return LaunchDescription([GroupAction([push, remap, simulated_plant("pendulum")])])\n'
    )
    with workspace.launch(including, namespace='arm', record='my run', duration=0.2) as launch:
        output = ended(launch)
    words = workspace.rosbag_arguments('record')
    assert after(words, '--output') == str(workspace.folder / 'my run')
    arm = f'{workspace.namespace}/arm'
    assert f'{arm}/raw -> {arm}/joint_estimates' in output
    wanted = [f'{arm}/raw', f'{arm}/true_joint_states', f'{arm}/joint_estimates']
    others = [f'{arm}/joint_states', f'{arm}/raw/more', f'/other{arm}/raw', '/rosout']
    assert [t for t in wanted + others if re.search(after(words, '--regex'), t)] == wanted


INCLUDING = """
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace
def group(name, pushes, **arguments):
    arguments.update(name=name, params_file='pendulum.params.yaml')
    include = IncludeLaunchDescription(Source({file!r}), launch_arguments=arguments.items())
    return GroupAction([*map(PushRosNamespace, pushes), include])
def generate_launch_description():
    own = LaunchConfiguration('namespace')
    return LaunchDescription([{actions}])
"""


def including(workspace, file, actions):
    parent = workspace.folder / 'parent.launch.py'
    parent.write_text(INCLUDING.format(file=str(ROOT / 'launch' / file), actions=actions))
    return parent


def test_a_namespace_that_the_parent_has_pushed_is_not_added_again(workspace):
    workspace.script('lib/contract_observer/observer_node', 'echo "$@"')
    cases = {
        "group('a', [own])": '/robot1',
        "group('b', [own], namespace=own)": '/robot1',
        "group('c', [])": '/robot1',
        "group('d', ['fleet', own, 'arm'])": '/fleet/robot1/arm',
        "group('e', [own], namespace='arm')": '/robot1/arm',
        "group('f', [own], namespace='')": '/robot1',
        "group('g', ['robot10'])": '/robot10/robot1',
        "group('h', [own, 'arm'], namespace='/robot1')": '/robot1',
    }
    parent = including(workspace, 'observer.launch.py', ', '.join(cases))
    with workspace.launch(parent, namespace='robot1', record='False', use_sim_time=0) as launch:
        output = ended(launch)
    found = dict(re.findall(r'__node:=(\w) -r __ns:=(\S+)', output))
    assert found == dict(zip('abcdefgh', cases.values()))
    assert 'recorder' not in output


def test_a_file_that_is_included_later_keeps_its_own_defaults(workspace):
    for node in ('observer_node', 'plant_node'):
        workspace.script(f'lib/contract_observer/{node}', 'exit 0')
    names = ('name', 'params_file', 'record', 'duration')
    actions = [f'IncludeLaunchDescription(Source({str(ROOT / "launch/pendulum.launch.py")!r}))']
    for name in names:
        actions.append(f"DeclareLaunchArgument('{name}', default_value='own {name}')")
        actions.append(f"LogInfo(msg=LaunchConfiguration('{name}'))")
    with workspace.launch(including(workspace, '', ', '.join(actions))) as launch:
        assert tuple(re.findall(r'\bown (\w+)', ended(launch))) == names


def test_replay_starts_the_player_after_the_observer_and_ends_with_it(workspace):
    workspace.mock_rosbag(play=f'sleep 2; exec {workspace.pendulum_driver(seconds=3)}')
    arguments = {'params_file': 'pendulum.params.yaml', 'bag': 'share', 'rate': 2}
    with workspace.launch('replay', **arguments) as launch:
        assert workspace.listen()['use_sim_time']
        output = ended(launch)
    assert 'ERROR' not in output, output
    assert output.index('Active') < output.index('[player-2]: process started')
    words = workspace.rosbag_arguments('play')
    assert words[:4] == ['bag', 'play', str(workspace.folder / 'share'), '--clock']
    assert float(after(words, '--rate')) == 2
    estimates = f'{workspace.namespace}/joint_estimates'
    assert after(words, '--remap') == f'{estimates}:=/recorded{estimates}'


@pytest.mark.skipif(importlib.util.find_spec('ros2bag') is None, reason='rosbag2 is not installed')
def test_a_recorded_bag_replays_into_fresh_estimates(workspace):
    def counts(bag):
        metadata = yaml.safe_load((workspace.folder / bag / 'metadata.yaml').read_text())
        return {
            topic['topic_metadata']['name'].rpartition('/')[2]: topic['message_count']
            for topic in metadata['rosbag2_bagfile_information']['topics_with_message_count']
        }

    with workspace.launch('pendulum', record='live', duration=10) as launch:
        ended(launch)
    live = counts('live')
    assert min(live[t] for t in ('joint_states', 'true_joint_states', 'joint_estimates')) > 500
    arguments = {'params_file': PENDULUM.parameters, 'bag': 'live', 'record': 'again'}
    with workspace.launch('replay', **arguments) as launch:
        ended(launch)
    # Twice as many would be the bag's own estimates, mixed in.
    assert counts('again')['joint_estimates'] == pytest.approx(live['joint_states'], rel=0.2)
