"""The noise that the filter takes for one sample, where that is not simply its file's."""

import sys
from collections.abc import Mapping

from contract_observer.observer import Observer
from contract_observer.stream.parameters import Binding
from contract_observer.stream.sample import Sample


class Weights:
    """Makes the argument `weights` of a step: variances, the inputs' spans, and limits.

    `always` tells whether the parameters change every sample's noise.
    """

    def __init__(self, observer: Observer, subscribe: Mapping[str, Binding]) -> None:
        assert observer.file.filter is not None
        self._inputs, own = observer.inputs, observer.file.filter.noise
        self._variances: list[float] = []
        self._limits: list[float] = []
        self.always = False
        for name in (*observer.inputs, *observer.measurements):
            binding = subscribe.get(name)
            noise, reject = (binding.noise, binding.reject) if binding else (None, None)
            self.always |= isinstance(noise, float) or reject is not None
            self._variances.append(
                float(noise if isinstance(noise, float) else own.get(name, 0)) ** 2
            )
            if name in observer.measurements:
                self._limits.append(reject**2 if reject else sys.float_info.max)
        self._noisy = any(self._variances[: len(self._inputs)])
        self._no_spans = (0.0,) * len(self._inputs)

    def of(self, sample: Sample) -> list[float] | None:
        """Return a sample's weights, or None if the file's noise is right for it."""
        if not (
            self.always or sample.variances or (sample.spans and (self._noisy or sample.stale))
        ):
            return None
        variances = list(self._variances)
        for k, variance in enumerate(sample.variances):
            if variance:
                variances[k] = variance
        if sample.stale:
            # A stale input may by now be off by its own size.
            for k, (name, value) in enumerate(zip(self._inputs, sample.inputs)):
                variances[k] += value * value * (name in sample.stale)
        return [*variances, *(sample.spans or self._no_spans), *self._limits]
