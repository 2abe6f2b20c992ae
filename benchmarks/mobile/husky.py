"""A real Husky whose fixes are withheld for 10 s at a time: the drift of `run`, and of an EKF.

The bag is test1.bag of robot_localization, by Charles River Analytics, under the BSD licence. It
has no truth, so the drift is the distance from the last fix of a withheld stretch. The noise of
both estimators is chosen on the bag's first half, and they are judged on the second.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from numpy.typing import NDArray
from rosbags.rosbag1 import Reader, Writer

from contract_observer.shipped import config_folder
from contract_observer.stream import read_parameters
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.replay.runner import run

from .bags import TYPES, read_husky
from .ekf import RewindingEkf
from .robot import FIX, SECOND, Floats, Message, Noise

PARAMETERS = config_folder() / 'husky.params.yaml'
LIMIT = 1.1
COVERED = 0.9  # the least share of errors in the 95% band; a few dozen cannot show 95% itself
WITHHELD, CYCLE = 10, 30  # seconds
PHASES = (0, 10, 20)  # one pass for each, so that every fix is withheld once
LEAD = 30  # seconds of fixes at the start, to find the heading
DRIFTS = (0.25, 0.5, 1.0, 2.0, 4.0)  # the candidates for our process_noise of x and y
_TUNED = ('position', 'yaw', 'gyro_bias', 'wheel_scale')


class Track(NamedTuple):
    """The newest estimate at each of its stamps."""

    stamps: NDArray[np.int64]
    positions: Floats
    deviations: Floats


class Drift(NamedTuple):
    """Metres, at the ends of the stretches."""

    stretches: int
    rms: float
    largest: float
    expected: float  # the RMS that the estimator's own covariance gives
    covered: float  # the share of errors in x and in y that are within 1.96 deviations


class Pass:
    """The bag up to a time, without the fixes of some stretches. It is written to `folder`."""

    def __init__(self, bag: Path, folder: Path, phase: int, half: int) -> None:
        messages = _messages(bag)
        first, last = messages[0].stamp, messages[-1].stamp
        self.since, end = (first + (last - first) * k // 2 for k in (half - 1, half))
        self.fixes = [x for x in messages if x.topic == FIX and x.stamp <= end]
        self.stretches = [
            [x for x in self.fixes if 0 <= x.stamp - start < WITHHELD * SECOND]
            for start in range(
                first + (LEAD + phase) * SECOND, end - WITHHELD * SECOND, CYCLE * SECOND
            )
        ]
        self._withheld = {x.arrival for stretch in self.stretches for x in stretch}
        self.messages = [
            x
            for x in messages
            if x.arrival <= end and not (x.topic == FIX and x.arrival in self._withheld)
        ]
        self._file = folder / f'{half}_{phase}.bag'
        self._copy(bag, end)

    def judged(self) -> list[list[Message]]:
        """Return the stretches that lie in this pass's half."""
        return [stretch for stretch in self.stretches if stretch[0].stamp >= self.since]

    def ours(self, process_noise: Mapping[str, float] | None = None) -> Track:
        """Call `run` with the shipped parameter file, or with a copy that has this noise."""
        topics, output = PARAMETERS, self._file.with_suffix('.csv')
        if process_noise is not None:
            content, topics = yaml.safe_load(topics.read_text()), output.with_suffix('.yaml')
            settings = content['/**']['ros__parameters']
            settings.pop('process_noise', None)
            settings.update({f'process_noise.{name}': x for name, x in process_noise.items()})
            topics.write_text(yaml.safe_dump(content))
        observer = config_folder() / read_parameters(topics).observer
        run(observer, self._file, output, options=LogOptions(topics=topics), uncertainty=True)
        names = output.read_text().partition('\n')[0].split(',')
        columns = [names.index(name) for name in ('time', 'x', 'y', 'x.std', 'y.std')]
        rows = np.loadtxt(output, delimiter=',', skiprows=1, usecols=columns)
        return Track((rows[:, 0] * SECOND).astype(np.int64), rows[:, 1:3], rows[:, 3:])

    def ekf(self, noise: Noise) -> Track:
        estimates = RewindingEkf(noise, own_variance=True).follow(self.messages)
        stamps, states, covariances = map(np.array, zip(*estimates))
        return Track(stamps, states[:, :2], np.sqrt(covariances[:, (0, 1), (0, 1)]))

    def _copy(self, bag: Path, end: int) -> None:
        with Reader(bag) as reader, Writer(self._file) as writer:
            copies = {
                x.id: writer.add_connection(
                    x.topic, x.msgtype, msgdef=x.msgdef.data, md5sum=x.digest
                )
                for x in reader.connections
            }
            for connection, arrival, data in reader.messages(stop=end + 1):
                if not (connection.msgtype == TYPES[FIX] and arrival in self._withheld):
                    writer.write(copies[connection.id], arrival, data)


@functools.cache
def _messages(bag: Path) -> list[Message]:
    return read_husky(bag)[0]


def drift(passes: Sequence[Pass], tracks: Iterable[Track]) -> Drift:
    """Compare each pass's track with the last fix of each of its stretches."""
    found = []
    for each, track in zip(passes, tracks, strict=True):
        for *_, fix in each.judged():
            k = np.searchsorted(track.stamps, fix.stamp, side='right') - 1
            miss = track.positions[k] - (fix.values['x'], fix.values['y'])
            found.append((miss, track.deviations[k]))
    misses, deviations = map(np.array, zip(*found))
    rms, expected = (float(np.sqrt(np.square(x).sum(axis=1).mean())) for x in (misses, deviations))
    covered = float(np.mean(np.abs(misses) <= 1.96 * deviations))
    return Drift(len(misses), rms, float(np.hypot(*misses.T).max()), expected, covered)


def tune_ours(passes: Sequence[Pass]) -> dict[float, Drift]:
    """Raise the process noise until the covariance covers the drift. The last one tried is it."""
    tried = {}
    for noise in DRIFTS:
        tried[noise] = drift(passes, (x.ours({'x': noise, 'y': noise}) for x in passes))
        if tried[noise].covered >= COVERED:
            break
    return tried


def tune_ekf(passes: Sequence[Pass]) -> Noise:
    """Scale each of the EKF's four process noises in turn, while that lowers its drift by 0.2%."""

    @functools.cache
    def cost(noise: Noise) -> float:
        return drift(passes, (x.ekf(noise) for x in passes)).rms

    best = Noise()
    for step in (4, 2):
        for name in _TUNED:
            for factor in (step, 1 / step):
                while cost(
                    new := replace(best, **{name: getattr(best, name) * factor})
                ) < 0.998 * cost(best):
                    best = new
    return best
