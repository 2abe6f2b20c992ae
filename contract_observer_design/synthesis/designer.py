"""`design`: from a model file to an observer file."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from contract_observer.errors import DesignError
from contract_observer.file import ObserverFile
from contract_observer.files import PathLike
from contract_observer.model import read_model
from contract_observer.proof import Verdict
from contract_observer_design.analysis.plant import Outline
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.attaching import with_filter
from contract_observer_design.kalman_set.designer import Rehearsal, finished, noisy_factors
from contract_observer_design.outputs import check_outputs
from contract_observer_design.report.progress import progress
from contract_observer_design.report.readable import equations
from contract_observer_design.synthesis.cautions import cautions, leaves_region
from contract_observer_design.synthesis.certificate import certify, save
from contract_observer_design.synthesis.objectives import least_noise
from contract_observer_design.synthesis.options import read_options
from contract_observer_design.synthesis.routes import Solved, route
from contract_observer_design.synthesis.search import Feasible, Search
from contract_observer_design.synthesis.sparsity import sparsest, tidied

MAY_BE_BETTER = 'a faster or more accurate observer than this one may exist'


@dataclass(frozen=True)
class Design:
    """What `design` found.

    Attributes:
        verdict: What the checker proved of the file: its set, rate and region.
        basis: In words, the terms that the observer was allowed, such as 'constant gains'.
        equations: The observer, one line for each state, with four digits to a number.
        warnings: What the proof does not cover and the model makes likely, as sentences.
    """

    verdict: Verdict
    basis: str
    equations: tuple[str, ...]
    warnings: tuple[str, ...]


def design(
    model: PathLike,
    output: PathLike | None = None,
    *,
    set: str | None = None,
    rate: float | str | None = None,
    l2: bool | None = None,
    degree: int | None = None,
    sparse: bool | None = None,
    refine: int | None = None,
    solver: str | None = None,
    step: float | str | None = None,
    filter: bool | None = None,
    region: str | None = None,
    accept: str | None = None,
) -> Design:
    """Find an observer for a model file, check its proof, and write it to `output`.

    For the plant x' = a(x, u), y = g(x, u), it looks for an observer e(z)' = f(z, u, y) of which
    the true state is a solution, and any two of whose solutions approach each other as
    exp(-rate t). Of those it takes the one that the model's noise disturbs least. An option that
    is None takes its value from the model's `design` block, or else is chosen here.

    Args:
        model: The model file.
        output: The observer file to write. Without it, nothing is written.
        set: 'ct1' or 'ct2' in continuous time, 'dt' in discrete time, or 'kalman'. By default
            the first that has an observer.
        rate: The decay rate of the error, per second: a number, an expression in the inputs, or
            'max' for the best that can be proved. By default about the plant's own speed.
        l2: Ask only that the error converges, without a rate.
        degree: The degree of the polynomial e. In CT1, where e is linear, that of f.
        sparse: Prefer an observer with few terms.
        refine: Rounds of refinement, each of which admits more observers in CT2 and DT.
        solver: 'clarabel', the default, or 'scs'.
        step: The h in CT2's condition. It is not the sample time.
        filter: Whether to add a Kalman filter, tethered to the observer. By default there is one
            if the model gives each measurement's noise.
        region: 'auto' to add limits around the model's simulation, if there is no observer without
            them. The verdict names them. With 'none', the default, the error suggests them instead.
        accept: 'bounded', to take that weaker guarantee if no stronger one can be had.

    Returns:
        The verdict on the proof, the observer's equations, and any warnings.

    Raises:
        InputError: The model, an option or the output is not usable.
        DesignError: No observer was found, or the solver failed. The message says which, and what
            to change. Nothing is written.

    Example:
        >>> from contract_observer import shipped
        >>> from contract_observer_design import design
        >>> result = design(shipped.plant('pendulum').model, 'pendulum.observer.yaml', rate=40)
        >>> result.verdict.proof, result.verdict.rate
        ('exact', 40.0)
    """
    system = read_model(model)
    check_outputs(output, model=model)
    given = {'set': set, 'rate': rate, 'l2': l2, 'degree': degree, 'sparse': sparse}
    given |= {'refine': refine, 'solver': solver, 'step': step, 'filter': filter, 'region': region}
    options = read_options(system, **given, accept=accept)
    with progress('designing', unit=' programs') as bar:
        file, warnings = designed(route(system, options, bar.update), options.filter)
    return Design(save(file, output), file.made['basis'], tuple(equations(file)), tuple(warnings))


def designed(found: Solved | Rehearsal, filter: bool) -> tuple[ObserverFile, list[str]]:
    """Complete what a route has found. Returns the file, and the warnings on it."""
    if isinstance(found, Rehearsal):
        file, notes = finished(found, filter)
        assert file.linear
        made = {'by': 'design', 'basis': f'{len(file.linear.functions)} functions of the state'}
        return replace(file, made=made), [*leaves_region(found.plant), *noisy_factors(file), *notes]
    search, program, doubts = found.parts()
    file = finish(search, program)
    warnings = [*doubts, *cautions(search.plant, file, search.points)]
    plant = Outline(found.model) if found.reduction else search.plant
    file = replace(file, model=found.model, reduction=found.reduction)
    file, notes = with_filter(plant, file, filter, judged=not found.reduction)
    return file, [*warnings, *notes, *search.solver.failure(MAY_BE_BETTER)]


def finish(search: Search, found: Feasible) -> ObserverFile:
    """Choose among the feasible observers, refine the choice, and prove it."""
    options = search.options
    found, point = _best(search, found) if found.interior.strict else (found, found.interior.point)
    made = {'by': 'design', 'basis': found.problem.basis.name, 'solver': options.solver}
    made |= {'objective': 'sparse' if options.sparse else 'noise', 'refine': str(options.refine)}
    file = certify(found.problem, found.interior, point, made)
    if file is None:
        raise DesignError(
            f"{search.plant.model.source.file}: the checker refused the solver's answer at rate "
            f'{found.rate}, so nothing was written. Try a lower rate or the other solver.'
        )
    return file


def _best(search: Search, found: Feasible) -> tuple[Feasible, Floats]:
    """Return the best point of a strictly feasible program, with its refined or sparser form."""
    point = _choose(search, found)
    for _ in range(0 if found.relaxation.kind == 'ct1' else search.options.refine):
        refined = search.strictly(found.relaxation, found.rate, found.tight(point))
        if refined is None:
            break
        found, point = refined, _choose(search, refined)
    if search.options.sparse:
        found = replace(found, interior=sparsest(found.problem, found.interior, search.solver))
        return found, _choose(search, found)
    # Drop the terms that only cost time, unless that changes the observer.
    interior = tidied(found.problem, found.interior, point, search.solver)
    if interior is None:
        return found, point
    leaner = replace(found, interior=interior)
    other = _choose(search, leaner)
    before, after = _gains(search, found, point), _gains(search, leaner, other)
    same = np.linalg.norm(after - before) <= 0.2 * np.linalg.norm(before)
    return (leaner, other) if same else (found, point)


def _gains(search: Search, found: Feasible, point: Floats) -> Floats:
    """Return the diagonal of the observer's Jacobian at typical points, which has no units."""
    J, cone = found.problem.laws[0].jacobians, found.interior.cone
    E, F = (cone.linear(matrix, search.points) @ point for matrix in (J.E, J.F))
    return np.linalg.solve(E, F).diagonal(axis1=1, axis2=2)


def _choose(search: Search, found: Feasible) -> Floats:
    noise = search.plant.model.noise
    return least_noise(found.problem, found.interior, noise, search.points, search.solver)
