"""Run the plant, the observer and a monitor in their own processes, over DDS on 127.0.0.1."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import contract_observer
from contract_observer.errors import Error
from contract_observer.ros.loopback import loopback_environment, reserved_domain

PATIENCE = 30.0  # seconds without an estimate, start-up and discovery included
GRACE = 3.0  # seconds for a node to end before it is killed
_SNAPSHOTS = 'snapshots'  # the monitor's output: a file, since a pipe would block its reader


@dataclass(frozen=True)
class Schedule:
    """How long the plant runs and how often it is sampled, in its own seconds, and how fast."""

    duration: float
    step: float
    speed: float


@dataclass(frozen=True)
class Snapshot:
    """The true state and the estimate that carry one stamp."""

    time: float
    truth: Mapping[str, float]
    estimate: Mapping[str, float]


@dataclass(frozen=True)
class _Process:
    name: str
    handle: subprocess.Popen[bytes]
    log: Path

    def last_words(self) -> str:
        lines = self.log.read_text(encoding='utf-8', errors='replace').splitlines()[-5:]
        return ''.join(f'\n  {self.name}: {line}' for line in lines)


@contextmanager
def running(
    model: Path, observer: Path, schedule: Schedule, scratch: Path, guess: Mapping[str, float]
) -> Iterator[Iterator[Snapshot]]:
    """Start the processes, yield their snapshots as they come, and end them whatever happens."""
    namespace = f'/demo_{os.getpid()}'

    def kept(*ends: str) -> dict[str, object]:
        return {f'qos_overrides.{namespace}/{end}.durability': 'transient_local' for end in ends}

    start = {f'initial_state.{name}': value for name, value in guess.items()}
    plant = {'model': str(model), 'duration': schedule.duration, 'use_sim_time': True}
    parameters: dict[str, dict[str, object]] = {
        'observer_node': {
            'observer': str(observer),
            **start,
            **kept('signals.subscription', 'estimates.publisher'),
        },
        'plant_node': {**plant, **kept('signals.publisher', 'true_state.publisher')},
        'demo_monitor': {'speed': schedule.speed, 'step': schedule.step},
    }
    with ExitStack() as stack:
        domain = stack.enter_context(reserved_domain())
        processes = [
            stack.enter_context(_started(name, values, namespace, domain, scratch))
            for name, values in parameters.items()
        ]
        lines = stack.enter_context(open(scratch / _SNAPSHOTS, 'rb'))
        yield _snapshots(lines, processes, end=schedule.duration - schedule.step / 2)


@contextmanager
def _started(
    name: str, parameters: Mapping[str, object], namespace: str, domain: str, scratch: Path
) -> Iterator[_Process]:
    file, log = scratch / f'{name}.params.yaml', scratch / f'{name}.log'
    # JSON is YAML, with every path quoted.
    text = json.dumps({'/**': {'ros__parameters': parameters}}, ensure_ascii=False)
    file.write_text(text, encoding='utf-8')
    command = [sys.executable, '-m', f'contract_observer.ros.{name}', '--ros-args']
    command += ['--params-file', str(file), '-r', f'__ns:={namespace}']
    # A simulator or a robot on this machine must not hear the demo's clock and diagnostics.
    command += ['-r', '/clock:=clock', '-r', '/diagnostics:=diagnostics']
    environment = {
        **os.environ,
        **loopback_environment(),
        'ROS_DOMAIN_ID': domain,
        'ROS_LOG_DIR': str(scratch),
        'OPENBLAS_NUM_THREADS': '1',
    }
    with open(log, 'wb') as errors, open(scratch / _SNAPSHOTS, 'ab') as snapshots:
        handle = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=snapshots if name == 'demo_monitor' else errors,
            stderr=errors,
            env=environment,
            # -m looks in the working folder first, and must find this very package.
            cwd=Path(contract_observer.__file__).parents[1],
        )
    try:
        yield _Process(name, handle, log)
    finally:
        try:
            handle.terminate()
            handle.wait(GRACE)
        except subprocess.TimeoutExpired:
            pass
        finally:
            handle.kill()
            handle.wait()


def _snapshots(lines: BinaryIO, processes: list[_Process], end: float) -> Iterator[Snapshot]:
    heard, reached = time.monotonic(), -1.0
    while reached < end:
        line = lines.readline()
        while not line.endswith(b'\n'):
            _require_life(processes, time.monotonic() - heard, started=reached >= 0)
            time.sleep(0.02)
            line += lines.readline()
        if line.startswith(b'[') and line.endswith(b'}]\n'):  # DDS prints its warnings here too
            snapshot = Snapshot(*json.loads(line))
            heard, reached = time.monotonic(), snapshot.time
            yield snapshot


def _require_life(processes: list[_Process], silence: float, started: bool) -> None:
    for process in processes:
        status = process.handle.poll()
        # The plant alone ends by itself, while its last samples may still be on their way.
        if status is not None and (status or process.name != 'plant_node'):
            raise Error(
                f'The demo failed: {process.name} ended with status {status}.{process.last_words()}'
            )
    if silence > PATIENCE:
        raise Error(
            f'The demo failed: no {"further " if started else ""}estimate came within '
            f'{PATIENCE:g} s. Check that no firewall blocks UDP on 127.0.0.1.'
            + ''.join(process.last_words() for process in processes)
        )
