"""The noise that the filter takes for one sample, where that is not simply its file's."""

import copy
import sys
from collections.abc import Iterator, Sequence

from contract_observer.observer import Observer
from contract_observer.stream.fields import LOCAL_AXES
from contract_observer.stream.parameters import Binding, Parameters
from contract_observer.stream.sample import Sample


class Weights:
    """Makes the argument `weights` of a step: variances, the inputs' spans, and limits.

    `always` tells whether the parameters change every sample's noise.
    """

    def __init__(self, observer: Observer, parameters: Parameters) -> None:
        assert observer.file.filter is not None
        self._inputs, own = observer.inputs, observer.file.filter.noise
        subscribe, drift = parameters.subscribe, parameters.process_noise
        self._states = [drift.get(name, float(own.get(name, 0))) ** 2 for name in observer.states]
        self._variances: list[float] = []
        self._limits: list[float] = []
        self.always = bool(parameters.process_noise)
        for name in (*observer.inputs, *observer.measurements):
            binding = subscribe.get(name)
            noise, reject = (binding.noise, binding.reject) if binding else (None, None)
            self.always |= isinstance(noise, float) or reject is not None
            self._variances.append(
                float(noise if isinstance(noise, float) else own.get(name, 0)) ** 2
            )
            if name in observer.measurements:
                self._limits.append(reject**2 if reject else sys.float_info.max)
        vectors: dict[object, set[int]] = {}
        for k, name in enumerate(observer.measurements):
            if (binding := subscribe.get(name)) and binding.reject and _is_axis(binding):
                vectors.setdefault((binding.topic, binding.field.steps[:-1]), set()).add(k)
        self._vectors = [vector for vector in vectors.values() if len(vector) > 1]
        self._noisy = any(self._variances[: len(self._inputs)])
        self._no_spans = (0.0,) * len(self._inputs)

    def step(
        self,
        observer: Observer,
        seconds: float,
        sample: Sample,
        reused: Sequence[int],
        weights: list[float],
    ) -> tuple[float, ...]:
        """Step with a sample's weights. The parts of one vector are rejected together."""
        before, u, y = None, sample.inputs, sample.measurements
        if self._vectors and y.count(None) < len(y):
            before = copy.copy(observer)
        estimate = observer._step_reusing(seconds, u, y, reused, weights)
        if before is not None and (rejected := set(rejected_readings(observer, sample))):
            whole = {k for vector in self._vectors if vector & rejected for k in vector}
            if others := [k for k in whole - rejected if y[k] is not None and k not in reused]:
                for k in others:
                    weights[k - len(y)] = -1.0
                vars(observer).update(vars(before))
                estimate = observer._step_reusing(seconds, u, y, reused, weights)
        return estimate

    def of(self, sample: Sample) -> list[float] | None:
        """Return a sample's weights, or None if the file's noise is right for it."""
        if not (
            self.always or sample.variances or (sample.spans and (self._noisy or sample.stale))
        ):
            return None
        return [
            *self._states,
            *self.variances(sample),
            *(sample.spans or self._no_spans),
            *self._limits,
        ]

    def variances(self, sample: Sample) -> list[float]:
        """Return the variance of each input, and then of each measurement."""
        variances = list(self._variances)
        for k, variance in enumerate(sample.variances):
            if variance:
                variances[k] = variance
        if sample.stale:
            # A stale input may by now be off by its own size.
            for k, (name, value) in enumerate(zip(self._inputs, sample.inputs)):
                variances[k] += value * value * (name in sample.stale)
        return variances


def rejected_readings(observer: Observer, sample: Sample) -> Iterator[int]:
    """Yield the positions of the new readings that the filter has just left out of a sample."""
    assert observer._in_tether is not None
    for k, settled in enumerate(observer._memory[observer._in_tether.settled]):
        if settled < 0 and sample.measurements[k] is not None and k not in sample.reused:
            yield k


def _is_axis(binding: Binding) -> bool:
    return binding.field.steps[-1].attribute in ('x', 'y', 'z', *LOCAL_AXES)
