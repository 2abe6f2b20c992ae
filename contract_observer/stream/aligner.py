"""Turn messages or rows, as they arrive, into samples that an observer can step on."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from contract_observer.model import Model
from contract_observer.observer import Observer
from contract_observer.stream.block import Floats, Integers, SampleBlock
from contract_observer.stream.clock import Clock, Event, Key
from contract_observer.stream.counters import Counters, Counting
from contract_observer.stream.joiner import Joiner, has_a_filter
from contract_observer.stream.merger import Merger
from contract_observer.stream.parameters import Parameters
from contract_observer.stream.references import References
from contract_observer.stream.sample import FIRST_READING, SECOND, PlantSignals, Sample, Values
from contract_observer.stream.settling import Settler
from contract_observer.stream.timeline import Timeline
from contract_observer.stream.track import Gate

ROWS = 'the log'  # the source of a table's rows
_ROW: Key = (ROWS, None)
_new = tuple.__new__  # a third of the cost of Sample(...)


class Aligner:
    """Aligns a plant's inputs and measurements in time. It needs no observer.

    A message that carries every signal, in order, comes back at once as one sample. Of
    `parameters` it uses `timing`, and each signal's `timeout`, `gate` and `period`. `references`
    names the states to carry along; samples then wait for them, so a live node asks for none.
    `countings` stands in for the scales and periods of `parameters`, where a table has its own.

    For a filter, a late message changes past samples, and the next one brings those again. With
    `settled`, each comes once, when it is final; a model then gets the samples of a filter.

    `names` is the order of a row's values, and `dropped` counts losses by cause.
    """

    def __init__(
        self,
        plant: PlantSignals,
        parameters: Parameters | None = None,
        references: Sequence[str] = (),
        countings: Mapping[str, Counting] | None = None,
        settled: bool = False,
    ) -> None:
        self._plant, self._parameters = plant, parameters or Parameters()
        self._rewinds = has_a_filter(plant) or (settled and isinstance(plant, Model))
        self._rewinds &= not plant.discrete
        self._settler = Settler() if settled else None
        if settled:
            timing = replace(self._parameters.timing, rate=0.0)
            self._parameters = replace(self._parameters, timing=timing)
        self.names = (*plant.inputs, *plant.measurements)
        self.references = tuple(references)
        self.dropped: Counter[str] = Counter()
        self._split = len(plant.inputs)
        self._clock = Clock(self._parameters.timing.stamps, self.dropped, self._lateness)
        self._gates = [
            (self.names.index(name), Gate(binding.gate, name in plant.angles))
            for name, binding in self._parameters.subscribe.items()
            if binding.gate is not None
        ]
        self._joiner = self._new_joiner()
        self._truth = References(len(self.references))
        self._restart = False
        given = {**self._parameters.subscribe, **self._parameters.reference}
        countings = countings or {name: Counting(b.scale, b.period) for name, b in given.items()}
        self._counters, self._true_counters = (
            Counters(names, [countings.get(name, Counting()) for name in names], plant.angles)
            for names in (self.names, self.references)
        )
        self._screened = bool(
            self._gates or self._counters.unwrappers or self._true_counters.unwrappers
        )
        self._lead: int | None = None  # the signal on whose clock the samples are stamped
        self._lead_offset = 0
        self._began: int | None = None

    def push(
        self,
        source: str,
        stamp: int | None,
        received: int | None,
        values: Mapping[str, float],
        variances: Mapping[str, float] | None = None,
    ) -> list[Sample]:
        """Take a message's values, its header stamp and its receive time (one may be None)."""
        if not values:
            return []
        row = tuple(map(values.get, self.names))
        noise = tuple(map(variances.get, self.names)) if variances else ()
        return self._push((source, tuple(values)), stamp, received, row, (), noise)

    def go_without(self, absent: Collection[str]) -> None:
        """Take the signals that a message declares absent, so that the start does not wait."""
        if isinstance(self._joiner, Merger):
            self._joiner.go_without(absent)

    def serve(self, observer: Observer) -> None:
        """Go on for another observer of the same signals."""
        self._plant, rewinds = observer, has_a_filter(observer) and not observer.discrete
        if rewinds != self._rewinds:
            self._rewinds, before = rewinds, self._joiner
            self._joiner = self._new_joiner()
            self._joiner.take_over(before)
        elif isinstance(self._joiner, Timeline):
            self._joiner.serve(observer)

    def push_row(
        self, stamp: int, values: Sequence[float | None], reference: Sequence[float | None] = ()
    ) -> list[Sample]:
        """Take a table's row, in the order of `names` and `references`; None for an empty cell."""
        key, split = _ROW, self._split
        if split and values[0] is None and all(value is None for value in values[:split]):
            late: Key = (ROWS, self.names[split:])
            key = late if 0 < self._clock.behind(_ROW, stamp) <= self._lateness(late) else _ROW
        return self._push(key, stamp, None, tuple(values), tuple(reference))

    def push_rows(self, stamps: Integers, values: Floats) -> SampleBlock:
        """Take the leading rows that `push_row` would give straight back, which may be none.

        `values` are finite, in the order of `names` and then `references`.
        """
        times, split, width = self._clock.steady_rows(_ROW, stamps), self._split, len(self.names)
        settling = self._settler and self._settler.waiting
        is_free = not (self._gates or self._restart or self._truth.waiting or settling)
        if not (is_free and len(times) and self._joiner.takes_whole(int(times[0]))):
            return SampleBlock(times[:0], 0, values[:0], values[:0], values[:0])
        with np.errstate(over='ignore', invalid='ignore'):
            signals = self._counters.nearest_rows(times, values[: len(times), :width])
            truths = self._true_counters.nearest_rows(times, values[: len(signals), width:])
            times, signals = times[: len(truths)], signals[: len(truths)]
            if len(times):
                self._counters.take_rows(times, signals)
                self._true_counters.take_rows(times, truths)
                raw = values[len(times) - 1].tolist()
                self._clock.admit_rows(_ROW, times, (tuple(raw[:width]), tuple(raw[width:]), ()))
                self._joiner.pass_rows(times, tuple(signals[-1].tolist()))
                self._truth.last = int(times[-1]), tuple(truths[-1].tolist())
                self._lead_offset = int(stamps[0] - times[0])
        return SampleBlock(times, self._lead_offset, signals[:, :split], signals[:, split:], truths)

    def push_reference(
        self, source: str, stamp: int | None, received: int | None, values: Mapping[str, float]
    ) -> None:
        """Take a message's reference states. The samples that they settle come with later ones."""
        if values and (time := self._clock.place(source, stamp, received, values)) is not None:
            self._add_truth(time, tuple(map(values.get, self.references)))

    def patience(self, now: int) -> float | None:
        """Return the seconds within which to `poll`, or None if no sample waits for the time."""
        return self._joiner.patience(now)

    @property
    def waiting(self) -> bool:
        """Whether the passing of time alone could release a sample."""
        return self._joiner.patience(0) is not None

    def poll(self, now: int) -> list[Sample]:
        """Return the samples whose window has passed at the receive time `now`."""
        return self._deliver(self._joiner.release(now))

    def finish(self) -> list[Sample]:
        """Return all that still waits, at the end of a log."""
        samples = [sample for event in self._clock.finish() for sample in self._take(event)]
        return samples + self._drain()

    def clock_notes(self) -> dict[str, str]:
        """Say, by source, where something other than its own header stamps times it, and why."""
        return self._clock.notes()

    @property
    def repeats(self) -> Counter[str]:
        """How many messages of each source were copies of the one before."""
        return self._clock.repeats

    def clock_warnings(self) -> dict[str, str]:
        """Say, by source, what is amiss with its times."""
        return self._clock.warnings()

    def signal_warnings(self) -> dict[str, str]:
        """Say, by signal, where it wraps without a period, or may have wrapped unseen."""
        return {**self._counters.warnings(), **self._true_counters.warnings()}

    def timeouts(self) -> dict[str, float]:
        """Return, by signal, the age in seconds past which it is stale."""
        return self._joiner.timeouts()

    def _new_joiner(self) -> Joiner:
        return (Timeline if self._rewinds else Merger)(self._plant, self._parameters, self.dropped)

    def _lateness(self, key: Key) -> int:
        """Return how late a channel may be, before its clock is taken for another."""
        signals = key[1] if isinstance(key[1], tuple) else self.names
        may_be_late = self._rewinds and set(signals).isdisjoint(self.names[: self._split])
        return round(self._parameters.timing.history * SECOND) * may_be_late

    def _push(
        self,
        key: Key,
        stamp: Any,
        received: int | None,
        values: Any,
        reference: Any,
        variances: Values = (),
    ) -> list[Sample]:
        payload = values, reference, variances
        time = self._clock.steady(key, stamp, received, payload)
        if time is None:
            events = self._clock.admit(key, stamp, received, payload)
            return [sample for event in events for sample in self._take(event)]
        try:
            plain = isfinite(sum(values) + sum(reference))
        except TypeError:  # an absent value
            plain = False
        truth = self._truth
        if (
            plain
            and not (self._screened or self._restart or truth.waiting)
            and not (self._settler and self._settler.waiting)
            and len(reference) == len(self.references)
            and self._joiner.pass_whole(time, values)
        ):
            self._counters.take(time, values)
            self._lead_offset = stamp - time
            if reference:
                self._true_counters.take(time, reference)
                truth.last = time, reference
            split = self._split
            u, y = values[:split], values[split:]
            fields = (time, stamp, u, y, reference, False, False, (), (), variances, (), (), None)
            return [_new(Sample, fields)]
        return self._take(Event(time, stamp, received, payload, False))

    def _take(self, event: Event) -> list[Sample]:
        time, stamp, received, (values, reference, variances), restart = event
        # What a timer would have released by now goes first, so that a replay gives the same.
        samples = self._begin_again() if restart else []
        if received is not None and self._joiner.busy:
            samples += self.poll(received)
        if reference:
            self._add_truth(time, reference)
        stamp = self._on_lead_clock(time, stamp, values)
        values = self._screen(time, values)
        if None not in values and self._joiner.pass_whole(time, values):
            whole = Sample(
                time, stamp, values[: self._split], values[self._split :], variances=variances
            )
            return samples + self._deliver([whole])
        self._joiner.add(time, stamp, received, values, variances)
        if isinstance(merger := self._joiner, Merger) and merger.misled and self._settler is None:
            samples += self._deliver(merger.release(None, everything=True))
            self._joiner = Timeline(self._plant, self._parameters, self.dropped, paced=True)
            self._joiner.take_over(merger)
        return samples + self._deliver(self._joiner.release(received))

    def _on_lead_clock(self, time: int, stamp: int, values: Values) -> int:
        """Return an event's time by one measurement's clock, so that stamps never alternate."""
        if self._lead is None:
            measured = (k for k in range(self._split, len(values)) if values[k] is not None)
            self._lead = next(measured, None)
            # A filter does not wait long for a measurement, and its stamps must keep their clock.
            self._began = time if self._began is None else self._began
            patience = 0 if self._parameters.initial_state else FIRST_READING
            if self._lead is None and self._rewinds and time - self._began > 0.9 * patience:
                self._lead = next((k for k, x in enumerate(values) if x is not None), None)
        if self._lead is None or values[self._lead] is not None:
            self._lead_offset = stamp - time
        return time + self._lead_offset

    def _add_truth(self, time: int, reference: Values) -> None:
        kept = [value if value is not None and isfinite(value) else None for value in reference]
        self._true_counters.nearest(time, kept)
        self._true_counters.take(time, kept)
        self._truth.add(time, tuple(kept))

    def _screen(self, time: int, values: Values) -> tuple[Any, ...]:
        """Unwrap the values, and replace those that are not finite, or are gated, by None."""
        kept = list(values)
        for index, value in enumerate(values):
            if value is not None and not isfinite(value):
                self.dropped['not_finite'] += 1
                kept[index] = None
        self._counters.nearest(time, kept)
        for index, gate in self._gates:
            value = kept[index]
            if value is not None and not gate.passes(time, value):
                self.dropped['gated'] += 1
                kept[index] = None
        self._counters.take(time, kept)
        return tuple(kept)

    def _deliver(self, samples: list[Sample], everything: bool = False) -> list[Sample]:
        if self._settler is not None and self._rewinds:
            samples = self._settler.settle(samples, everything)
        if self._restart and samples:
            self._restart = False
            samples[0] = samples[0]._replace(restart=True)
        return self._truth.attach(samples, everything) if self.references else samples

    def _drain(self) -> list[Sample]:
        samples = self._joiner.release(None, everything=True)
        if self._settler and isinstance(self._joiner, Timeline):
            samples += self._joiner.amendments()
        return self._deliver(samples, everything=True)

    def _begin_again(self) -> list[Sample]:
        samples = self._drain()
        self._joiner, self._settler = self._new_joiner(), self._settler and Settler()
        self._truth = References(len(self.references))
        self._restart = True
        self._counters.reset()
        self._true_counters.reset()
        for _, gate in self._gates:
            gate.reset()
        return samples
