"""Follow whether an observer has forgotten its first guess, where that depends on the motion."""

from contract_observer.observer import Observer, Status
from contract_observer.stream.sample import SECOND, Sample


class Convergence:
    """What the steps since the last start have shown.

    `measured` tells whether the observer measures this at all. `unknown` holds the covered states
    that still depend on the first guess. `after` is the seconds from the start to the step since
    which none has, or None.
    """

    def __init__(self, observer: Observer) -> None:
        self._verdict = verdict = observer.verdict
        self._covered = tuple(x for x in observer.states if x not in verdict.uncovered)
        self._measurements = observer.measurements
        self.measured = verdict.guarantee is not None and bool(observer.status().first_guess_left)
        self.unknown: tuple[str, ...] = self._covered if self.measured else ()
        self.after: float | None = None
        self._stale: tuple[str, ...] = ()
        self._start: int | None = None

    def restart(self, time: int | None = None) -> None:
        """Forget the steps so far. `time` is that of the new first one, once it has come."""
        self.unknown = self._covered if self.measured else ()
        self.after, self._stale, self._start = None, (), time

    def add(self, status: Status, sample: Sample) -> None:
        """Note a step that gave an estimate."""
        if self._start is None or not self.measured:
            return
        self.unknown = status.unknown and tuple(x for x in status.unknown if x in self._covered)
        self._stale = sample.stale
        if self.unknown:
            self.after = None
        elif self.after is None:
            self.after = (sample.time - self._start) / SECOND

    def describe(self) -> str | None:
        """Say how far it has come, or return None if that is not measured."""
        if not self.measured:
            return None
        if self._start is None:
            return 'there is no estimate yet'
        if self.after is None:
            missing = [name for name in self._stale if name in self._measurements]
            other = f', or the readings of {", ".join(missing)} are needed' * bool(missing)
            verb = 'is' if len(self.unknown) == 1 else 'are'
            return (
                f'{", ".join(self.unknown)} {verb} not yet known: '
                f'the plant has not moved enough{other}'
            )
        text = f'converged after {self.after:.4g} s'
        if self._verdict.guarantee != 'bounded':
            return text
        others = ', '.join(self._verdict.uncovered)
        return (
            f'{text} in {", ".join(self._covered)}, but only to within what the proof leaves out'
            + f' (not covered: {others})' * bool(others)
        )
