import math

import numpy as np
import pytest

from contract_observer.algebra.expression import add, call, multiply, number
from contract_observer.step.builder import Builder
from contract_observer.step.matrices import eliminate
from contract_observer.step.python_code import compile_program


@pytest.mark.parametrize('size', range(2, 7))
def test_elimination_agrees_with_numpy_where_the_first_pivot_is_zero(size):
    code = Builder('solve')
    rows = code.array('rows', size, size + 2)
    for k, row in enumerate(rows):
        code.assign_all(row, code.argument(f'row{k}', size + 2))
    eliminate(code, rows)
    given = np.random.default_rng(size).standard_normal((size, size + 2))
    given[0, 0] = 0
    [solved] = compile_program(code.finish(rows=rows))(*given.tolist())
    assert np.array(solved) == pytest.approx(np.linalg.solve(given[:, :size], given), abs=1e-10)


def random_expression(random, variables, depth):
    """Return an expression in the variables, and a plain function that computes it."""
    if depth == 0 or random.random() < 0.1:
        k, value = random.integers(len(variables)), int(random.choice([-2, -1, 3]))
        if random.random() < 0.3:
            return number(value), lambda values: value
        return variables[k], lambda values: values[k]
    parts = [random_expression(random, variables, depth - 1) for _ in range(random.integers(2, 4))]
    nodes, functions = zip(*parts, parts[0])
    kind = random.integers(3)
    if kind == 0:
        return add(nodes), lambda values: sum(f(values) for f in functions)
    if kind == 1:
        return multiply(nodes), lambda values: math.prod(f(values) for f in functions)
    return -call('tanh', nodes[0]), lambda values: -math.tanh(functions[0](values))


def random_block(random, code, variables, pool, depth):
    """Write assignments, branches and loops. Returns a plain function that does the same."""
    actions = []
    for _ in range(random.integers(1, 4)):
        (node, function), k = pool[random.integers(len(pool))], random.integers(len(variables))
        kind = random.integers(3) if depth else 0
        if kind == 0:
            code.assign(variables[k], call('sin', node))
            actions.append(lambda x, k=k, f=function: x.__setitem__(k, math.sin(f(x))))
        elif kind == 1:
            with code.when(node > 0.123):
                inner = random_block(random, code, variables, pool, depth - 1)
            actions.append(lambda x, f=function, inner=inner: f(x) > 0.123 and inner(x))
        else:
            with code.repeat(2):
                inner = random_block(random, code, variables, pool, depth - 1)
            actions += [inner, inner]
    return lambda values: [action(values) for action in actions]


def test_sharing_and_hoisting_leave_the_results_of_branches_and_loops_as_they_are():
    random = np.random.default_rng(0)
    for _ in range(200):
        code = Builder('random')
        variables = [*code.argument('x', 3), *code.array('cells', 2)]
        pool = [random_expression(random, variables, 2) for _ in range(3)]
        run = random_block(random, code, variables, pool, 2)
        function = compile_program(code.finish(y=[*variables, pool[0][0]]))
        values = [*random.uniform(-1, 1, 3).tolist(), 0.0, 0.0]
        [result] = function(values[:3])
        run(values)
        assert result == pytest.approx([*values, pool[0][1](values)], rel=1e-5, abs=1e-5)


def test_a_loop_that_must_leave_fails_with_its_reason_and_an_attempt_survives_that():
    halving = Builder('halving')
    [x] = halving.argument('x', 1)
    with halving.repeat(3, 'too far'):
        halving.assign(x, x / 2)
        halving.leave_if(x < 1)
    inner = halving.finish(x=[x])
    assert compile_program(inner)([6.0]) == ((0.75,),)
    with pytest.raises(ArithmeticError, match='too far'):
        compile_program(inner)([8.0])
    code = Builder('caller')
    given, reached = code.argument('x', 1), code.let(0)
    results = code.call(inner, [number(1)])
    with code.attempt(inner, given, into=results):
        code.assign(reached, 1)
    caller = compile_program(code.finish(y=[*results[0], reached]))
    assert (caller([6.0]), caller([8.0])) == (((0.75, 1),), ((0.5, 0),))
