"""The checker's answer, and how it reads."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

_GUARANTEES = {
    'converges': 'the error decays from any start.',
    'converges_in_motion': "the error never grows in the proof's norm, and decays only while the "
    'rate is above zero.',
    None: 'a numerical file promises nothing, and its error may grow without end.',
}


@dataclass(frozen=True)
class HandoverRates:
    """For `duration` seconds after a reset, a first law fades into the lasting one."""

    duration: float
    first_rate: float | str
    lasting_rate: float | str


@dataclass(frozen=True)
class TetherClaim:
    """The estimate is within a radius times `errors` of the proved observer's.

    The radius fades at `rate`, but is at least `slack` times each of that observer's misses over
    its usual size.
    """

    rate: float | str
    slack: float
    errors: Mapping[str, float] = field(hash=False)
    innovations: Mapping[str, float] = field(hash=False)

    def lines(self, guarantee: str | None) -> Iterator[str]:
        """Yield what is claimed, and what is not."""
        errors, innovations = (
            ', '.join(f'{name} {size:.3g}' for name, size in sizes.items())
            for sizes in (self.errors, self.innovations)
        )
        yield (
            f"Tether: the estimate is a Kalman filter's, held within r times ({errors}) of the "
            f'proved observer. r fades at {_rate(self.rate)}, down to {self.slack:g} times what '
            f'that observer misses of the model in those units, or of the readings in units of '
            f'({innovations}).'
        )
        if guarantee:
            moving = ', and the integral of the rate grows' * (guarantee == 'converges_in_motion')
            yield (
                "Filter: nothing is proved of it or its covariance. While the plant's signals stay "
                f'bounded{moving}, the estimate converges whatever the filter does. The rate and '
                "the norm are the proved observer's: the estimate's own error may rise on the way."
            )


@dataclass(frozen=True)
class Verdict:
    """What the checker made of an observer file.

    Attributes:
        proof: 'exact', 'numerical' or 'invalid'.
        name: The model's name.
        set: 'ct1', 'ct2' or 'dt'.
        rate: The proved observer's rate, from the first step on. It is text for an expression in
            the inputs, and 0 for L2 convergence.
        plant: The plant's equations, as written.
        region: The region's inequalities, as written.
        margin: How far a numerical file's Gram matrices may miss positive semidefiniteness.
        reason: Why the proof is invalid.
        guarantee: 'converges' or 'converges_in_motion', or None unless the proof is exact.
        handover: Its duration and both rates, if another law runs for a time after a reset.
        sample_time: The seconds that each step counts as, in discrete time.
        angles: The measurements that are unwrapped.
        bounds: The limits to which measurements are clipped.
        rounding: What is proved of the plant's constants, if any is rounded.
        assumed_bounded: The states that must stay bounded for the guarantee to hold.
        tether: Its `rate`, `slack`, `errors` and `innovations`, if the estimate is a filter's.
        added_limits: The lines of `region` that `--region auto` added to the model's own.
    """

    proof: str
    name: str
    set: str
    rate: float | str
    plant: tuple[str, ...]
    region: tuple[str, ...]
    margin: float | None = None
    reason: str = ''
    guarantee: str | None = None
    handover: HandoverRates | None = None
    sample_time: float | None = None
    angles: tuple[str, ...] = ()
    bounds: tuple[str, ...] = ()
    rounding: str = ''
    assumed_bounded: tuple[str, ...] = ()
    tether: TetherClaim | None = None
    added_limits: tuple[str, ...] = ()

    def summary(self) -> str:
        """Give the verdict in one line.

        Returns:
            The first line that `verify` prints.

        Example:
            >>> from contract_observer import shipped, verify
            >>> verify(shipped.plant('pendulum').observer).summary()
            'pendulum: proved exactly (CT1, rate 40).'
        """
        # A colon would let a name pass for a verdict.
        name = repr(self.name) if ':' in self.name else self.name
        if self.proof == 'invalid':
            return _one_line(f'{name}: the proof fails: {self.reason}.')
        waits = self.guarantee == 'converges_in_motion'
        claim = f'{self.set.upper()}, {"rate 0" if waits and not self.rate else _rate(self.rate)}'
        if self.proof == 'exact':
            condition = ' The error decays only in motion.' if waits else ''
            return _one_line(f'{name}: proved exactly ({claim}).{condition}')
        return _one_line(
            f'{name}: NOT proved, only numerical ({claim}): it promises nothing, as its Gram '
            f'matrices may miss positive semidefiniteness by a margin of {self.margin:g}.'
        )

    def describe(self) -> str:
        """Give the verdict, with the plant that it is about and all that it assumes.

        Returns:
            The lines that `verify` prints.

        Example:
            >>> from contract_observer import shipped, verify
            >>> 'Region: everywhere' in verify(shipped.plant('pendulum').observer).describe()
            True
        """
        plant = ['Plant:', *(f'  {line}' for line in self.plant)]
        return '\n'.join(map(_one_line, [self.summary(), *plant, *self.conditions()]))

    def conditions(self) -> Iterator[str]:
        """Yield a line for the region, the guarantee, and each thing that qualifies them."""
        yield f'Region: {", ".join(self.region) or "everywhere"}'
        if self.added_limits:
            yield (
                f'Added: --region auto chose {", ".join(self.added_limits)}. Nothing is proved '
                'outside these limits, so check that your plant stays within them.'
            )
        if self.proof == 'invalid':
            return
        yield f'Guarantee: {self.guarantee or "none"}: {_GUARANTEES[self.guarantee]}'
        if self.tether:
            yield from self.tether.lines(self.guarantee)
        if self.assumed_bounded:
            yield (
                f'Assumed: the plant keeps {", ".join(self.assumed_bounded)} bounded. If not, the '
                'error never grows, but may stop decaying.'
            )
        if self.handover:
            yield (
                f'Handover: for {self.handover.duration:g} s after a reset, a law with '
                f'{_rate(self.handover.first_rate)} fades into the lasting one, with '
                f'{_rate(self.handover.lasting_rate)}. The lesser holds throughout.'
            )
        if self.sample_time is not None:
            yield (
                f'Steps: each counts as {self.sample_time:.10g} s, whatever its stamp. It '
                f'multiplies the error by at most exp(-rate * {self.sample_time:.10g}).'
            )
        if self.angles:
            yield (
                f'Angles: {", ".join(self.angles)}. The claim is about the unwrapped signal: each '
                'must move less than half a turn between readings, with none of them missing, and '
                "the first reading's turn is taken from the sensor."
            )
        if self.bounds:
            yield f'Clipped: {", ".join(self.bounds)}. No true measurement lies outside.'
        if self.rounding:
            yield self.rounding


def _rate(rate: float | str) -> str:
    return f'rate {str(rate).removesuffix(".0")}' if rate else 'L2 convergence'


def _one_line(text: str) -> str:
    """Escape what a terminal would act on, so that a file's text cannot forge a line."""
    if text.isprintable():
        return text
    return ''.join(c if c.isprintable() else repr(c)[1:-1] for c in text)
