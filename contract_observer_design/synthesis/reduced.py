"""A plant with states held and terms left out, as a model that the paper's sets can take."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from contract_observer.algebra.convert import to_expressions
from contract_observer.algebra.effort import Effort
from contract_observer.algebra.expansion import Expansion
from contract_observer.algebra.expression import Expr, number, substitute
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.file import Reduction
from contract_observer.model import Model
from contract_observer.step.python_code import compile_formula
from contract_observer_design.analysis.plant import Outline
from contract_observer_design.filtering.settings import rms, simulations, varied

_STEPS_ALIKE = 30  # over which a term that was left out keeps about its value


def reduced_model(plant: Outline, reduction: Reduction) -> Model:
    """Return the model of the other states. Its noise stands for what is left out, too."""
    model, values = plant.model, {x: number(value) for x, value in reduction.held.items()}
    kept = [k for k, x in enumerate(model.states) if x not in values]
    states = tuple(model.states[k] for k in kept)

    def held(formula: Expr) -> Expr:
        return substitute([formula], values)[0]

    dynamics = {x: model.dynamics[x] for x in states}
    for x, terms in reduction.left_out.items():
        [dynamics[x]] = to_expressions([model.polynomial('dynamics', x) - terms])
    start, inputs = model.simulation.initial_state, model.simulation.inputs
    reduced = replace(
        model,
        states=states,
        dynamics={x: held(a) for x, a in dynamics.items()},
        measurements={y: held(g) for y, g in model.measurements.items()},
        outputs={},
        region=tuple(x for x in model.region if x.expression.symbols.isdisjoint(values)),
        simulation=replace(
            model.simulation,
            initial_state=tuple(start[k] for k in kept),
            inputs=tuple(map(held, inputs)),
        ),
        expansion=Expansion(Effort()),
        enclosed=None,
    )
    return replace(reduced, noise=_noise(plant, reduction, reduced))


def _noise(plant: Outline, reduction: Reduction, reduced: Model) -> dict[str, float]:
    model = plant.model
    noise = {name: size for name, size in model.noise.items() if name not in reduction.held}
    runs = simulations(plant, most=1) + varied(plant, reduction.held)
    if not (runs and noise):
        return noise
    missed = {x: model.dynamics[x] - a for x, a in reduced.dynamics.items()}
    missed |= {y: model.measurements[y] - g for y, g in reduced.measurements.items()}
    evaluate = compile_formula({'x': model.states, 'u': model.inputs}, missed.values())
    rows = [evaluate(*x) for run in runs for x in zip(run.targets.tolist(), run.inputs.tolist())]
    step = 1 if model.discrete else float(model.usual_step)
    for name, size in zip(missed, rms(np.array(rows)).tolist(), strict=True):
        size *= math.sqrt(_STEPS_ALIKE * (step if name in reduced.states else 1))
        noise |= {name: math.hypot(noise.get(name, 0), size)} if size else {}
    return noise


def nonlinear_constants(model: Model, constants: list[str]) -> list[str]:
    """Return the constant states on which a slope of the plant depends."""
    states, equations = set(model.states), model.equations

    def is_linear(term: Polynomial) -> bool:
        [monomial] = term.table
        moving = [(v, k) for v, k in monomial if Polynomial.of(v).symbols() & states]
        return len(moving) == 1 and moving[0][0] in states and moving[0][1] == 1

    terms = [Polynomial.of(m) for p in (*equations.a, *equations.g) for m in p.table]
    return [x for x in constants if any(x in p.symbols() and not is_linear(p) for p in terms)]
