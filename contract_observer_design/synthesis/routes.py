"""The ways to an observer, in the order of their guarantees.

First come the paper's sets, then the set `kalman`, then the paper's sets on an added region, and
last either kind with something left out. If none is open, the error names one that a flag opens.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from contract_observer.errors import DesignError, Error, InputError
from contract_observer.file import Reduction
from contract_observer.model import Model
from contract_observer_design.analysis.plant import NeedsRegion, Outline
from contract_observer_design.kalman_set.designer import Rehearsal, no_worse, tried
from contract_observer_design.kalman_set.finder import Finder
from contract_observer_design.synthesis.attempt import (
    Allowance,
    Attempt,
    as_written,
    edited,
    written,
)
from contract_observer_design.synthesis.diagnosis import blind_spot, failure, listed
from contract_observer_design.synthesis.options import Options
from contract_observer_design.synthesis.reduced import nonlinear_constants, reduced_model
from contract_observer_design.synthesis.regions import on_a_region, where_not_negative
from contract_observer_design.synthesis.remedies import flag_remedy, last_remedy, region_remedy
from contract_observer_design.synthesis.search import Feasible, Search

_SECONDS_FOR_REDUCED = 10


@dataclass(frozen=True)
class Solved:
    """A feasible program of the paper's sets, for a model less its reduction."""

    attempt: Attempt
    model: Model
    reduction: Reduction = field(default_factory=Reduction)

    def parts(self) -> tuple[Search, Feasible, tuple[str, ...]]:
        """Return the search, its program, and the warnings on an added region."""
        assert self.attempt.search and self.attempt.found
        return self.attempt.search, self.attempt.found, self.attempt.warnings


def route(model: Model, options: Options, on_program: Callable[[], object]) -> Solved | Rehearsal:
    """Return the strongest observer that the options allow, or raise an error that says why not."""
    return _Routes(where_not_negative(model, options.rate), options, on_program).best()


class _Routes:
    def __init__(self, model: Model, options: Options, on_program: Callable[[], object]) -> None:
        self.model, self.options, self.on_program = model, options, on_program
        # The set kalman has no rate and no degree to give.
        demands = options.rate is not None or options.fastest or options.degree or options.set
        self.may_be_kalman = options.set == 'kalman' or not demands

    def best(self) -> Solved | Rehearsal:
        options = self.options
        if options.set == 'kalman':
            return self._of_the_set_kalman()
        try:
            attempt = as_written(self.model, options, self.on_program)
        except InputError as refusal:  # the plant is too large, or has a term that jumps
            return self._without_polynomials(refusal)
        if attempt.found:
            return Solved(attempt, self.model)
        # A broken solver is no reason to settle for a weaker guarantee.
        if attempt.search and attempt.search.solver.never_worked and not blind_spot(attempt.search):
            raise failure(attempt, None)
        undefined = options.region and isinstance(attempt.refusal, NeedsRegion)
        if not undefined and (trial := self._in_motion()):
            return trial
        if options.region and (regional := on_a_region(attempt)):
            return Solved(regional, regional.model)
        if found := self._weaker():
            return found
        remedy = flag_remedy(attempt)
        remedy = remedy or (None if options.region else region_remedy(on_a_region(attempt)))
        raise failure(attempt, remedy or self._remedy() or last_remedy(attempt))

    def _of_the_set_kalman(self) -> Solved | Rehearsal:
        if found := self._weaker():
            return found
        cause = (
            'The plant is linear in functions of its state, which are not shown to converge.'
            if self.exact
            else 'No functions of the state were found in which the plant is linear, and from '
            'which the readings and a formula give every state.'
        )
        paper = as_written(self.model, replace(self.options, set=None), self.on_program)
        remedy = 'There is an observer if you leave out --set.' if paper.found else self._remedy()
        raise DesignError(
            f'{self.model.source.file}: no observer of the set kalman was found. {cause} '
            f'{remedy or "Nothing is known to work in this set."}'
        )

    def _without_polynomials(self, refusal: InputError) -> Solved | Rehearsal:
        if found := self._weaker():
            return found
        raise InputError(f'{refusal} {self._remedy() or ""}'.rstrip()) from None

    def _weaker(self) -> Solved | Rehearsal | None:
        """Return an observer that converges in motion, or else a bounded one if that is allowed."""
        return self._in_motion() or (self.bounded if self.options.bounded else None)

    def _in_motion(self) -> Rehearsal | None:
        return self.exact if self.may_be_kalman and self.exact and self.exact.works else None

    @functools.cached_property
    def finder(self) -> Finder:
        return Finder(Outline(self.model))

    @functools.cached_property
    def exact(self) -> Rehearsal | None:
        form = self.finder.exact()
        return tried(self.finder.plant, form.file) if form else None

    @functools.cached_property
    def reduced(self) -> Rehearsal | None:
        judge = functools.partial(no_worse, self.finder.plant)
        form = None if self.exact else self.finder.reduced(judge)
        return tried(self.finder.plant, form.file) if form else None

    @functools.cached_property
    def bounded(self) -> Solved | Rehearsal | None:
        """The observer that leaves out the least. Of two alike, one with a rate is better."""
        trial, reductions = self.reduced, []
        if trial and trial.file.reduction and not trial.file.reduction.lumped:
            reductions.append(trial.file.reduction)
        with contextlib.suppress(InputError):
            held = nonlinear_constants(self.model, self.finder.constants)
            alone = Reduction({x: self.finder.nominal(x) for x in held})
            reductions += [alone] if alone and alone not in reductions else []
        usable = trial if trial and trial.works and self.may_be_kalman else None
        in_time = Allowance(_SECONDS_FOR_REDUCED)
        for reduction in sorted(reductions, key=_loss) if self.options.set != 'kalman' else ():
            if usable and _loss(reduction) > _loss(usable.file.reduction):
                break
            if solved := self._with_a_rate(reduction, in_time):
                return solved
        return usable

    def _with_a_rate(self, reduction: Reduction, in_time: Allowance) -> Solved | None:
        held = reduction.held.keys()
        if any(
            x.expression.symbols & held and x.expression.symbols - held for x in self.model.region
        ):
            return None
        with contextlib.suppress(Error, ArithmeticError, ValueError):
            model = reduced_model(self.finder.plant, reduction)
            attempt = as_written(model, self.options, self.on_program, in_time)
            found = attempt.found
            if found and found.interior.strict and found.rate and not found.rate.variables():
                return Solved(attempt, self.model, reduction)
        return None

    def _remedy(self) -> str | None:
        """Name what opens the set kalman, or the guarantee `bounded`."""
        if self.exact and self.exact.works:
            return (
                'There is an observer that converges while the plant moves, if you ask for no rate '
                'and no degree, and give --set kalman.'
            )
        if not self.exact and not self.options.bounded and (found := self.bounded):
            reduction = found.reduction if isinstance(found, Solved) else found.file.reduction
            return f'{_describe(reduction)}: give --accept bounded.'
        trial = self.exact or self.reduced
        if trial and not trial.works and (line := _motion(trial)):
            hidden = (
                f'does not show {listed(list(trial.hidden))}' if trial.runs else 'does not get far'
            )
            flag = '' if self.exact or self.options.bounded else 'give --accept bounded and '
            return (
                f"The model's simulation {hidden}. There is an observer that works while the plant "
                f'moves, if you {flag}let it move, as with this line under simulation: {line}'
            )
        return None


def _loss(reduction: Reduction) -> tuple[int, ...]:
    terms = sum(len(p.table) for p in reduction.left_out.values())
    return len(reduction.lumped), terms, len(reduction.held)


def _describe(reduction: Reduction) -> str:
    changed = list(dict.fromkeys([*reduction.left_out, *reduction.lumped]))
    parts = [f'holds {listed(list(reduction.held))} constant'] if reduction.held else []
    parts += [f'leaves out terms in the dynamics of {listed(changed)}'] if changed else []
    what = ' and '.join(parts) or 'covers only some of the states'
    return f'A weaker proof is of an observer that {what}, while the filter estimates everything'


def _motion(trial: Rehearsal) -> str | None:
    """Return a line for the simulation under which the first guess shrinks."""
    model = trial.plant.model
    waves = {
        u: f'1 + 0.5*sin({(k + 2) * 0.01 / float(model.usual_step):.3g}*t)'
        for k, u in enumerate(model.inputs)
    }
    for inputs in (waves, {u: wave[4:] for u, wave in waves.items()}) if waves else ():
        other = edited(
            model, simulation={**written(model, 'simulation').mapping(), 'inputs': inputs}
        )
        if tried(Outline(other), replace(trial.file, model=other)).works:
            return f'inputs: {{{", ".join(f"{u}: {wave}" for u, wave in inputs.items())}}}'
    return None
