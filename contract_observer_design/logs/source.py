"""What a text log and a bag have in common once they are open."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer.stream import CAUSES, Aligner, Datum, Parameters, Sample, Transforms
from contract_observer.stream.block import Floats, SampleBlock
from contract_observer.stream.sample import SECOND

_MANY = 0.05


@dataclass(frozen=True)
class Reading:
    """How a log was read.

    Attributes:
        format: The kind of file, and its layout.
        time: What timed the samples.
        sources: For each signal and reference, its column or its topic and field.
        messages: How many rows or messages were read.
        dropped: How much was left out, by cause.
        notes: What a user should know, as sentences.
        datum: The origin of east, north and up, in words. None unless a signal is one of those.
    """

    format: str
    time: str
    sources: Mapping[str, str]
    messages: int
    dropped: Mapping[str, int]
    notes: tuple[str, ...]
    datum: str | None = None

    def losses(self) -> list[str]:
        """Return a sentence for each cause in `dropped`."""
        return [f'Left out: {loss}.' for loss in describe_losses(self.dropped)]


def describe_losses(dropped: Mapping[str, int]) -> list[str]:
    """Put counts by cause into words."""
    causes = {**CAUSES, 'undecodable': 'messages that do not fit their type'}
    return [f'{count} {causes.get(cause, cause)}' for cause, count in dropped.items() if count]


def exact_seconds(stamp: int) -> str:
    """Write nanoseconds as seconds, with every digit."""
    whole, fraction = divmod(abs(stamp), SECOND)
    return f'{"-" * (stamp < 0)}{whole}.{f"{fraction:09}".rstrip("0") or 0}'


class Source(ABC):
    """An open log, which the node's aligner turns into samples."""

    def __init__(
        self, path: Path, parameters: Parameters, aligner: Aligner, notes: list[str]
    ) -> None:
        self.path = path
        self.parameters = parameters
        self.references = aligner.references  # The states in each sample's `reference`.
        self.datum = Datum(parameters.datum)
        self._aligner = aligner
        self._notes = notes
        self._sources: dict[str, str] = {}
        self._messages = 0
        self._origin: str | None = None

    def samples(self) -> Iterator[Sample]:
        """Yield the samples, once, behind a progress bar.

        Their stamps are on the clock of the first, whatever is done to that clock later.
        """
        for part in self.parts():
            yield from part.samples() if isinstance(part, SampleBlock) else (part,)

    def parts(self) -> Iterator[Sample | SampleBlock]:
        """Yield the same samples, with runs of ordinary ones as blocks."""
        offset = None
        for part in self._aligned():
            if isinstance(part, SampleBlock):
                offset = part.offset if offset is None else offset
                yield replace(part, offset=offset)
                continue
            if offset is None or part.restart:
                offset = part.stamp - part.time
            stamp = part.time + offset
            yield part if stamp == part.stamp else part._replace(stamp=stamp)

    def feed(self, transforms: Transforms) -> None:  # noqa: B027 - a table has no odometry
        """Have the transforms hear the odometry that they need, as the samples are read."""

    def has_a_fault(self) -> bool:
        """Tell whether a note names a fault that would explain a poor fit, such as a wrap."""
        return bool(self._aligner.clock_warnings() or self._aligner.signal_warnings())

    @abstractmethod
    def _aligned(self) -> Iterator[Sample | SampleBlock]:
        """Yield the samples as the aligner gives them."""

    @abstractmethod
    def _describe(self) -> tuple[str, str]:
        """Return the format, and what times the samples."""

    def time_text(self, stamp: int) -> str:
        """Write a recent sample's time in seconds, with every digit that the log gave."""
        return exact_seconds(stamp)

    def times(self, block: SampleBlock) -> Floats | list[str]:
        """Return the `time_text` of each sample in a part of the latest block, or its float."""
        return [exact_seconds(time + block.offset) for time in block.time.tolist()]

    def reading(self) -> Reading:
        """Sum up what has been read so far."""
        dropped = dict(+Counter(self._aligner.dropped))
        notes = tuple(dict.fromkeys([*self.parameters.notes, *self._notes]))
        untimely = sum(dropped.get(cause, 0) for cause in ('duplicate', 'late', 'bad_stamp'))
        aligner = self._aligner
        for source, count in aligner.repeats.items():
            untimely -= count
            if count > _MANY * self._messages:
                notes += (f'{source}: {count} copies of the message before are not new data.',)
        notes += tuple(f'{source}: {text}.' for source, text in aligner.clock_warnings().items())
        notes += tuple(f'{text}.' for text in aligner.signal_warnings().values())
        if untimely > _MANY * self._messages:
            notes += (
                f'{untimely} of {self._messages} rows or messages were left out because their '
                'times do not advance. Are the times rounded, or out of order?',
            )
        return Reading(
            *self._describe(), self._sources, self._messages, dropped, notes, self._origin
        )

    def no_samples(self) -> InputError:
        """Make the error for a log that gave nothing."""
        reading = self.reading()
        sentences = ['the log has no usable sample.', *reading.losses(), *reading.notes]
        return InputError(f'{self.path}: {" ".join(sentences)}')
