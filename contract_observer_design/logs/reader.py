"""Opens a log of any kind, as a stream of samples or as arrays."""

from __future__ import annotations

import array
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.files import PathLike
from contract_observer.stream import Parameters, read_parameters
from contract_observer.stream.sample import PlantSignals
from contract_observer_design.logs.bags.folder import is_bag
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.segment import Segment
from contract_observer_design.logs.source import Reading, Source
from contract_observer_design.logs.table_source import TableSource


@dataclass(frozen=True)
class Log:
    """A whole log in memory.

    Attributes:
        segments: Its samples, split where time jumps back.
        reading: How it was read, and what was left out.
    """

    segments: tuple[Segment, ...]
    reading: Reading

    def warnings(self, path: PathLike) -> list[str]:
        """Return the notes and the losses, as sentences that each name the log."""
        return [f'{path}: {note}' for note in (*self.reading.notes, *self.reading.losses())]


def existing(path: PathLike) -> Path:
    """Return the path of a log, which must be a file or a folder."""
    found = Path(path)
    if not found.exists():
        raise InputError(f'{path}: there is no such file or folder.')
    if not (found.is_file() or found.is_dir()):
        raise InputError(f'{path}: a log is read more than once, so save this stream as a file.')
    return found


def read_topics(path: PathLike | None, plant: PlantSignals, node: str | None = None) -> Parameters:
    """Read the node's parameter file, if there is one, and check it against the plant."""
    if path is None:
        return Parameters()
    # What the node publishes has no bearing on reading, and may name another observer's outputs.
    parameters = read_parameters(path, node)
    try:
        replace(parameters, publish={}).for_plant(plant)
    except InputError as error:
        raise InputError(f'{path}: {error}') from None
    return parameters


@contextmanager
def open_log(
    path: PathLike, plant: PlantSignals, options: LogOptions | None = None, settled: bool = False
) -> Iterator[Source]:
    """Open a text log or a bag for the signals of a Model or an Observer.

    With `settled`, the samples are as they stand once every late message has come.
    """
    log, options = existing(path), options or LogOptions()
    parameters = read_topics(options.topics, plant, options.node)
    known = (*plant.inputs, *plant.measurements, *plant.states)
    for name in options.period:
        if name not in known:
            raise InputError(
                f'--period names {excerpt(name)}, which is no signal or state of this plant.'
                + suggestion(name, known)
            )
    if not is_bag(log):
        yield TableSource(log, plant, options, parameters, settled)
        return
    # Imported late: a text log needs neither rosbags nor the time to load it.
    from contract_observer_design.logs.bag_source import BagSource
    from contract_observer_design.logs.bags.bag import open_bag

    notes = []
    if options.map or options.sample_time or options.time_unit:
        notes.append('--map, --sample-time and --time-unit are for text logs, and were not used.')
    with open_bag(log, notes) as bag:
        yield BagSource(bag, plant, parameters, options.period, settled)


def load_log(path: PathLike, plant: PlantSignals, options: LogOptions | None = None) -> Log:
    """Read a whole log into arrays: the very samples that `run` and the node would step on.

    For a filter, or a model, each late message has its place among them.

    Args:
        path: A CSV or TSV file, or a bag.
        plant: A loaded observer or its model, which names the signals to find.
        options: How to find them.

    Returns:
        The samples, and an account of how they were read.

    Raises:
        InputError: The log cannot be read without a guess, lacks a signal, or has no usable sample.

    Example:
        >>> from contract_observer import load, shipped
        >>> from contract_observer_design import simulate
        >>> from contract_observer_design.logs import load_log
        >>> pendulum = shipped.plant('pendulum')
        >>> _ = simulate(pendulum.model, 'log.csv', duration=2)
        >>> [segment] = load_log('log.csv', load(pendulum.observer)).segments
        >>> segment.measurements.shape, list(segment.references)
        ((1001, 1), ['q', 'v'])
    """
    runs: list[tuple[int, array.array[float], array.array[int]]] = []
    with open_log(path, plant, options, settled=True) as source:
        for sample in source.samples():
            if sample.restart or not runs:
                origin = sample.time
                runs.append((sample.stamp, array.array('d'), array.array('b')))
            row = ((sample.time - origin) / 1e9, *sample.inputs, *sample.measurements)
            runs[-1][1].extend(math.nan if v is None else v for v in (*row, *sample.reference))
            runs[-1][2].extend(k in sample.reused for k in range(len(sample.measurements)))
        if not runs:
            raise source.no_samples()
    edges = np.cumsum([1, len(plant.inputs), len(plant.measurements)])
    segments = []
    for start, values, flags in runs:
        table = np.array(values).reshape(-1, edges[-1] + len(source.references))
        time, inputs, measurements, truth = (part.copy() for part in np.hsplit(table, edges))
        references = dict(zip(source.references, truth.T.copy()))
        reused = np.array(flags, dtype=bool).reshape(measurements.shape) if any(flags) else None
        segments.append(Segment(start, time[:, 0], inputs, measurements, references, reused))
    return Log(tuple(segments), source.reading())
