"""From a model and data to a proved observer: the stages of learning, in their order."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from contract_observer.errors import DesignError, InputError
from contract_observer.file import ObserverFile
from contract_observer.model import Model
from contract_observer.step.rules import rule_named
from contract_observer_design.filtering.attaching import with_filter
from contract_observer_design.learning.choice import Contest
from contract_observer_design.learning.data import simulated, trajectories
from contract_observer_design.learning.filter_stage import with_fitted_filter
from contract_observer_design.learning.noise_only import with_learned_noise
from contract_observer_design.learning.outcome import Outcome, outcome_of
from contract_observer_design.learning.training import training_set
from contract_observer_design.learning.transients import transients, with_transient_cost
from contract_observer_design.learning.trials import runnable
from contract_observer_design.logs import Segment
from contract_observer_design.report.progress import progress
from contract_observer_design.synthesis import designer
from contract_observer_design.synthesis.options import read_options
from contract_observer_design.synthesis.routes import Solved, route
from contract_observer_design.synthesis.search import Search


def learn_observer(
    model: Model,
    segments: Sequence[Segment] = (),
    *,
    rate: float | str | None = None,
    seed: int = 0,
    rule: str = 'midpoint',
    set: str | None = None,
    degree: int | None = None,
    solver: str | None = None,
    filter: bool | None = None,
    region: str | None = None,
    accept: str | None = None,
) -> Outcome:
    """Do as `learn`, on a model and data in memory. Nothing is written.

    Args:
        model: The plant, such as a loaded observer's `model`.
        segments: The data, with references for all states, some or none. Without any, the model
            is simulated with its noise, from seeds above 2**32.
        rate: As for `learn`.
        seed: As for `learn`.
        rule: As for `learn`.
        set: As for `design`.
        degree: As for `design`.
        solver: As for `design`.
        filter: As for `learn`.
        region: As for `design`.
        accept: As for `design`.

    Returns:
        The observer, and each state's error before and after learning.

    Raises:
        InputError: An option or a segment is not usable, or the data is too poor to learn from.
        DesignError: The plant has no observer with an exact proof, or the solver failed.

    Example:
        >>> from contract_observer import load, shipped
        >>> from contract_observer_design.learning import learn_observer, simulated_segment
        >>> model = load(shipped.plant('pendulum').observer).model
        >>> outcome = learn_observer(model, [simulated_segment(model, seed=1, duration=2)])
        >>> outcome.samples, outcome.errors['v'].referenced
        (1001, True)
    """
    rule_named(rule)
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f'The seed is {seed!r}. Give a whole number, zero or more.')
    given = {'rate': rate, 'set': set, 'degree': degree, 'solver': solver, 'filter': filter}
    options = read_options(model, **given, region=region, accept=accept)
    random, notes = np.random.default_rng(seed), list[str]()
    data = trajectories(model, segments or simulated(model, random), notes)
    source = {'data': 'logs' if segments else 'simulation', 'seed': str(seed)}
    with progress('learning', unit=' trials') as bar, np.errstate(all='ignore'):
        routed = route(model, options, bar.update)
        if not isinstance(routed, Solved) or routed.reduction:
            file, warnings = designer.designed(routed, filter=True)
            made = {'by': 'learn', 'stage': 'noise' if segments else 'design', **source}
            # With logs, the filter does not come from the model's noise.
            notes += [text for text in warnings if not (segments and 'no filter' in text)]
            return with_learned_noise(file, data, made, options.filter, notes, bar.update)
        search, found, doubts = routed.parts()
        plant, notes = search.plant, [*notes, *doubts]
        designed = runnable(_exact(designer.finish(search, found), search), rule)
        training = training_set(designed, data, random, bar.update)
        training = with_transient_cost(training, designed, random)
        choice = Contest(search, found, designed, training)
        best = choice.best(may_be_slower=rate is None)
        starts = transients(training, best.observer, random)
        notes += [*choice.warnings(best), *search.solver.failure(designer.MAY_BE_BETTER)]
        made = {'by': 'learn', 'basis': best.problem.basis.name, 'stage': best.stage, 'rule': rule}
        made |= source

        def add_filter(
            file: ObserverFile, doubted: Collection[str]
        ) -> tuple[ObserverFile, list[str]]:
            if not options.filter:
                return file, []
            if segments:
                return with_fitted_filter(plant, file, data, training, doubted)
            return with_filter(plant, file, wanted=True, judged=False)

        return outcome_of(designed, best.observer, made, training, starts, notes, add_filter)


def _exact(file: ObserverFile, search: Search) -> ObserverFile:
    if file.margin is not None:
        raise DesignError(
            f'{file.model.source.file}: the observers at this rate have only a numerical '
            'certificate, and learning needs room for an exact one. Ask for a lower --rate.'
            + ''.join(f' {text}' for text in search.solver.failure('an exact one may exist'))
        )
    return file
