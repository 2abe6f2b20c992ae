"""Simulates a model with its noise, and writes the log."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer import plant
from contract_observer.errors import InputError
from contract_observer.files import PathLike
from contract_observer.model import Model, read_model
from contract_observer.stream import Binding
from contract_observer.stream.datum import SIMULATED, Datum
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.output import open_output
from contract_observer_design.logs.reader import read_topics
from contract_observer_design.logs.segment import Segment
from contract_observer_design.outputs import check_outputs
from contract_observer_design.report.progress import progress

MOST_ROWS = 10**9


@dataclass(frozen=True)
class SimulationResult:
    """What `simulate` wrote.

    Attributes:
        rows: The number of samples.
        duration: The time of the last one, in seconds.
        columns: The names of the inputs, the measurements and the states, in that order.
    """

    rows: int
    duration: float
    columns: tuple[str, ...]


def simulate(
    model: PathLike,
    output: PathLike,
    *,
    duration: float | None = None,
    seed: int = 0,
    topics: PathLike | None = None,
    node: str | None = None,
) -> SimulationResult:
    """Write a log of a model's inputs, noisy measurements and true states, ready for `run`.

    Args:
        model: The model file. Its `simulation` block gives the start and the inputs.
        output: A .csv or .tsv file, or a bag of one file: .mcap or .db3.
        duration: Seconds to simulate, instead of the model's own.
        seed: The seed of the noise.
        topics: The node's parameter file. A bag then has its `subscribe` and `reference` topics.
        node: The observer node's full name, where `topics` could mean several.

    Returns:
        The size of the log, and the names of its columns.

    Raises:
        InputError: A file, the duration or the seed is not usable, or the state grows without
            bound. Nothing is written.

    Example:
        >>> from contract_observer import shipped
        >>> from contract_observer_design import simulate
        >>> result = simulate(shipped.plant('pendulum').model, 'log.csv', duration=2, seed=1)
        >>> result.rows, result.columns
        (1001, ('torque', 'position', 'q', 'v'))
    """
    check_outputs(output, model=model, topics=topics)
    system = read_model(model)
    parameters = read_topics(topics, system, LogOptions(topics=topics, node=node).node)
    if duration is None:
        duration = plant.usual_duration(system)
    expected = duration / plant.usual_step(system) + 1
    if not (duration >= 0 and expected <= MOST_ROWS):
        raise InputError(
            f'The duration is {duration:g} s. It must be 0 or more, and give at most '
            f'{MOST_ROWS:,} rows.'
        )
    names = (*system.inputs, *system.measurements, *system.states)

    def bindings() -> list[Binding]:
        filled = parameters.with_truth(system)
        return [b.inverted() for b in filled.in_full({**filled.subscribe, **filled.reference})]

    rows, time = 0, 0.0
    samples = plant.simulate(system, duration, seed)
    datum = Datum(parameters.datum or SIMULATED)
    with (
        open_output(output, names, bindings, datum=datum) as write,
        progress('Simulating', math.floor(expected), 'row') as bar,
    ):
        for sample in samples:
            rows, time = rows + 1, sample.time
            write(round(time * 1e9), repr(time), sample.inputs + sample.measurements + sample.state)
            bar.update(1)
    return SimulationResult(rows, time, names)


def simulated_segment(model: Model, seed: int, duration: float | None = None) -> Segment:
    """Simulate one noisy run in memory.

    Args:
        model: The plant, such as a loaded observer's `model`.
        seed: The seed of the noise.
        duration: Seconds to simulate, instead of the model's own.

    Returns:
        The run, with the true states as its references.

    Raises:
        InputError: The seed or the duration is negative, or the state grows without bound.

    Example:
        >>> from contract_observer import load, shipped
        >>> from contract_observer_design.learning import simulated_segment
        >>> model = load(shipped.plant('pendulum').observer).model
        >>> simulated_segment(model, seed=1, duration=2).references['v'].shape
        (1001,)
    """
    return segment_of(model, list(plant.simulate(model, duration, seed)))


def segment_of(model: Model, samples: Sequence[plant.PlantSample]) -> Segment:
    """Return simulated samples as a run, with the true states as its references."""
    time, states, inputs, measurements = (
        np.array([getattr(sample, field) for sample in samples], dtype=float)
        for field in ('time', 'state', 'inputs', 'measurements')
    )
    return Segment(0, time, inputs, measurements, dict(zip(model.states, states.T, strict=True)))


def require_noise(model: Model, purpose: str) -> None:
    """Refuse to stand a simulation without noise in the place of logs."""
    if not any(model.noise.values()):
        raise InputError(
            f'{model.source.file}: the model has no noise, so a simulation has nothing to '
            f'{purpose}. Add a noise section, or give logs with --data.'
        )
