"""The checker's answer, and how it reads."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

_GUARANTEES = {
    'converges': 'the error decays from any start.',
    'converges_in_motion': "the error never grows in the proof's norm, and decays only while the "
    'rate is above zero.',
    'bounded': 'the proved observer forgets its start, and its error stays in proportion to what '
    'it leaves out. It need not converge.',
    None: 'a numerical file promises nothing, and its error may grow without end.',
}
_OF_KALMAN = {
    'converges_in_motion': "the error never grows in the linear filter's norm. It shrinks as far "
    'as the motion shows the state, which the runtime measures.',
    'bounded': 'the proved observer forgets its start as far as the motion shows the state, which '
    'the runtime measures. Its error then stays in proportion to what it leaves out.',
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

    def lines(self, guarantee: str | None, linear: bool = False) -> Iterator[str]:
        """Yield what is claimed, and what is not."""
        errors, innovations = (
            ', '.join(f'{name} {size:.3g}' for name, size in sizes.items())
            for sizes in (self.errors, self.innovations)
        )
        floor = f', but never below {self.slack:g}' * (guarantee == 'bounded')
        fades = f'r fades at {_rate(self.rate)}, down to {self.slack:g} times'
        if linear:
            widest = max(self.errors.values())
            wider = f', which are widened up to {widest:.3g} times' * (widest > 1)
            yield (
                "Tether: the estimate is a Kalman filter's while its functions are within r times "
                f"the proved observer's own deviations{wider}. Otherwise it is that observer's. "
                f"{fades} that observer's innovations over their deviations, as its first guess "
                f'is forgotten{floor}.'
            )
        else:
            yield (
                f"Tether: the estimate is a Kalman filter's, held within r times ({errors}) of the "
                f'proved observer. {fades} what that observer misses of the model in those units, '
                f'or of the readings in units of ({innovations}){floor}.'
            )
        if guarantee == 'bounded':
            yield (
                'Filter: nothing is proved of it or its covariance. It estimates every state, and '
                'the tether keeps only the covered ones from getting lost.'
            )
        elif guarantee:
            motion = 'the motion goes on' if linear else 'the integral of the rate grows'
            moving = f', and {motion}' * (guarantee == 'converges_in_motion')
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
        set: 'ct1', 'ct2', 'dt' or 'kalman'.
        rate: The proved observer's rate, from the first step on. It is text for an expression in
            the inputs, and 0 for L2 convergence and in the set kalman.
        plant: The plant's equations, as written.
        region: The region's inequalities, as written.
        margin: How far a numerical file's Gram matrices may miss positive semidefiniteness.
        reason: Why the proof is invalid.
        guarantee: 'converges', 'converges_in_motion' or 'bounded'. None unless the proof is exact.
        handover: Its duration and both rates, if another law runs for a time after a reset.
        sample_time: The seconds that each step counts as, in discrete time.
        angles: The measurements that are unwrapped.
        bounds: The limits to which measurements are clipped.
        rounding: What is proved of the plant's constants, if any is rounded.
        assumed_bounded: The states that must stay bounded for the guarantee to hold.
        tether: Its `rate`, `slack`, `errors` and `innovations`, if the estimate is a filter's.
        added_limits: The lines of `region` that `--region auto` added to the model's own.
        uncovered: The states of which nothing is proved.
        left_out: What the proved observer leaves out of the model, under `bounded`.
        error_bounds: The largest lasting error that this causes in each covered state, if there is
            a rate and the region bounds those terms. Otherwise None.
        functions: In the set kalman, the functions of the state in which the plant is linear.
        up_to_turns: The angles that converge only up to whole turns.
        needed_readings: The measurements that the claim needs at every sample, in the set kalman.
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
    uncovered: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    error_bounds: Mapping[str, float] | None = field(default=None, hash=False)
    functions: tuple[str, ...] = ()
    up_to_turns: tuple[str, ...] = ()
    needed_readings: tuple[str, ...] = ()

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
        claim = 'set kalman' if self.set == 'kalman' else claim
        if self.guarantee == 'bounded':
            others = f' Not covered: {", ".join(self.uncovered)}.' * bool(self.uncovered)
            return _one_line(f'{name}: proved BOUNDED only ({claim}).{others}')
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
        texts: Mapping[Any, str] = _OF_KALMAN if self.functions else _GUARANTEES
        yield f'Guarantee: {self.guarantee or "none"}: {texts[self.guarantee]}'
        yield from self._coverage()
        if self.tether:
            yield from self.tether.lines(self.guarantee, linear=bool(self.functions))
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
            factor = f' It multiplies the error by at most exp(-rate * {self.sample_time:.10g}).'
            yield (
                f'Steps: each counts as {self.sample_time:.10g} s, whatever its stamp.'
                + factor * (self.guarantee == 'converges')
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

    def _coverage(self) -> Iterator[str]:
        if self.functions:
            yield f'Functions: {"; ".join(self.functions)}'
        if self.up_to_turns:
            yield f'Up to whole turns: {", ".join(self.up_to_turns)}'
        if self.needed_readings:
            yield (
                f'Needed: {", ".join(self.needed_readings)}, at every sample. The linear dynamics '
                'use these readings, so nothing is proved if a stand-in has taken the place of one.'
            )
        if self.uncovered:
            through = ', but for what the functions tell of them' * bool(self.functions)
            yield f'Not covered: {", ".join(self.uncovered)}. Nothing is proved of these{through}.'
        yield from (f'Left out: {line}' for line in self.left_out)
        if self.error_bounds is not None:
            # The margin keeps each figure above the bound, though it is rounded to nearest.
            sizes = ', '.join(f'{x} {size * 1.005:.3g}' for x, size in self.error_bounds.items())
            yield f'Bound: noise and sampling aside, the proved error ends within ({sizes}).'
        elif self.left_out and not self.functions:
            yield 'Bound: no number, as the region does not limit what is left out.'


def _rate(rate: float | str) -> str:
    return f'rate {str(rate).removesuffix(".0")}' if rate else 'L2 convergence'


def _one_line(text: str) -> str:
    """Escape what a terminal would act on, so that a file's text cannot forge a line."""
    if text.isprintable():
        return text
    return ''.join(c if c.isprintable() else repr(c)[1:-1] for c in text)
