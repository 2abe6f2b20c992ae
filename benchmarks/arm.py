"""A planar arm of any number of links, derived from its Lagrangian and written as a model file.

Run it as `python benchmarks/arm.py [LINKS ...] [-o MODEL]`. It prints the file's size, and the time
that each stage takes. In Python, `write_model('arm.yaml', **arm(6))` writes the same file.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sympy import Matrix, cos, sin, symbols, tanh
from sympy.physics.mechanics import LagrangesMethod, dynamicsymbols

from contract_observer.algebra.expression import jacobian
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer.step.python_code import compile_formula
from contract_observer_design import write_model

t = dynamicsymbols._t


def arm(links: int) -> dict[str, Any]:
    """Return the arguments of `write_model` for an arm of uniform rods in a vertical plane.

    Each angle is relative to the link before, and at zero the arm hangs down. Encoders measure the
    angles, the inputs are the joints' torques, and each joint has a rotor, and viscous and dry
    friction. In the simulation, PD feedback follows sines.
    """
    joints = range(1, links + 1)
    q, u = (Matrix([dynamicsymbols(f'{name}{k}') for k in joints]) for name in ('q', 'torque'))
    masses, lengths = (symbols(f'{name}1:{links + 1}') for name in 'ml')
    g, rotor, viscous, dry = symbols('g rotor viscous dry')
    v = q.diff(t)

    lagrangian, angle, joint = rotor * v.dot(v) / 2, 0, Matrix([0, 0])
    for turn, m, length in zip(q, masses, lengths, strict=True):
        angle += turn
        rod = length * Matrix([sin(angle), -cos(angle)])
        centre, joint = joint + rod / 2, joint + rod
        speed = centre.diff(t)
        lagrangian += m * (
            speed.dot(speed) / 2 + (length * angle.diff(t)) ** 2 / 24 - g * centre[1]
        )
    method = LagrangesMethod(lagrangian, q)
    method.form_lagranges_equations()
    friction = v.applyfunc(lambda w: viscous * w + dry * tanh(10 * w))

    parameters = {g: 9.81, rotor: 0.05, viscous: 0.2, dry: 0.1}
    parameters |= {m: round(3 * 0.75**k, 2) for k, m in enumerate(masses)}
    parameters |= {length: round(0.4 * 0.85**k, 2) for k, length in enumerate(lengths)}
    gains = [round(60 * 0.65**k) + 2 for k in range(links)]
    wanted = [0.8 * sin((1 + 0.3 * k) * t + k) for k in range(links)]
    return {
        'name': f'arm{links}',
        'states': {
            f'{name}{k}': x for name, xs in (('q', q), ('v', v)) for k, x in zip(joints, xs)
        },
        'inputs': u,
        'parameters': parameters,
        'mass_matrix': method.mass_matrix,
        'dynamics': [*v, *(method.forcing + u - friction)],
        'measurements': {f'angle{k}': x for k, x in zip(joints, q)},
        'sample_time': 0.002,
        'noise': {f'angle{k}': 1e-4 for k in joints} | dict.fromkeys(v, 0.1),
        'simulation': {
            'initial_state': dict.fromkeys(q, 0.3),
            'inputs': {u[k]: gains[k] * (wanted[k] - q[k] - 0.15 * v[k]) for k in range(links)},
            'duration': 5,
        },
    }


def timed(work: Callable[..., Any], *args: Any, **keys: Any) -> tuple[Any, float]:
    """Return a call's result, and its seconds of CPU time."""
    start = time.process_time()
    return work(*args, **keys), time.process_time() - start


def row(links: int, path: Path) -> str:
    """Write one arm, and return its line of the table."""
    arguments, deriving = timed(arm, links)
    _, writing = timed(write_model, path, **arguments)
    model, reading = timed(read_model, path)

    def differentiate() -> None:
        rows = jacobian([*model.dynamics.values()], model.states)
        compile_formula({'x': model.states, 'u': model.inputs}, [x for r in rows for x in r])

    seconds = (deriving, writing, reading, timed(differentiate)[1], timed(list, simulate(model))[1])
    return (
        f'| {links} | {path.stat().st_size / 1000:.0f} kB | '
        + ' | '.join(f'{x:.2f} s' for x in seconds)
        + ' |'
    )


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('links', nargs='*', type=int, default=[2, 3, 6])
    parser.add_argument('-o', '--output', type=Path, help='keeps the last model')
    arguments = parser.parse_args()
    print('| Links | File | sympy derives | Writing | Reading | Jacobian | Simulating 5 s |')
    print('|---' * 7 + '|')
    with tempfile.TemporaryDirectory() as folder:
        for links in arguments.links:
            print(row(links, arguments.output or Path(folder) / 'arm.yaml'), flush=True)


if __name__ == '__main__':
    main()
