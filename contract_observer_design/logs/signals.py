"""The names that a log is read for."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from contract_observer.stream import Parameters
from contract_observer.stream.parameters import default_bindings
from contract_observer.stream.sample import Plant

TRUTH_TOPIC = 'true_state'


@dataclass(frozen=True)
class Signals:
    """What a plant needs from a log: inputs, measurements, and any references for its states."""

    inputs: tuple[str, ...]
    measurements: tuple[str, ...]
    states: tuple[str, ...]
    angles: Collection[str] = ()
    sample_time: float | None = None

    @classmethod
    def of(cls, plant: Plant) -> Signals:
        """Take the names of a Model or of an Observer."""
        return cls(
            tuple(plant.inputs),
            tuple(plant.measurements),
            tuple(plant.states),
            tuple(plant.angles),
            float(plant.sample_time) if plant.sample_time else None,
        )

    @property
    def required(self) -> tuple[str, ...]:
        """The inputs, then the measurements."""
        return self.inputs + self.measurements


def with_defaults(parameters: Parameters, plant: Plant) -> Parameters:
    """Fill the blocks that a parameter file leaves out with the topics that the nodes then use."""
    reference = parameters.reference or default_bindings(TRUTH_TOPIC, plant.states)
    return replace(parameters, reference=reference).for_plant(plant)
