"""Reproduces the figures and the table of Manchester's "Contracting Nonlinear Observers".

python benchmarks/paper.py [--images docs/images] [--systems 20]

docs/paper.md states each set-up, and holds the results beside the paper's.
"""

import argparse
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, solve_discrete_are

import contract_observer_design
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.file import ObserverFile, read_observer
from contract_observer.model import Model, read_model
from contract_observer.observer import Observer
from contract_observer.proof import check
from contract_observer.shipped import config_folder
from contract_observer.step.newton import ImplicitEquation
from contract_observer.step.python_code import compile_program
from contract_observer.step.system import system_of
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.learning import learn_observer, simulated_segment
from contract_observer_design.learning.bound import least_bound
from contract_observer_design.learning.data import trajectories
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.steps import steps_along
from contract_observer_design.logs import Segment
from contract_observer_design.report.plots import PALETTE, figure
from contract_observer_design.sets import Problem
from contract_observer_design.sets.bases import constant_gains, polynomial_gains
from contract_observer_design.sos import Solver

EXAMPLE = config_folder() / 'fan_arcak.yaml'
PAPER_TABLE = {50: 8.43, 100: 4.22, 200: 3.42, 300: 1.50, 400: 1.37}
L2 = Polynomial()
PROCESS_NOISE, MEASUREMENT_NOISE, VALIDATION_SAMPLES = 0.1, 0.1, 400


def states_of(run: Segment) -> np.ndarray:
    """Return a simulated run's true states."""
    return np.transpose(list(run.references.values()))


def follow(observer: Observer, run: Segment, start) -> np.ndarray:
    """Return an observer's estimates."""
    observer.reset(start)
    return np.array(list(map(observer.step, run.time, run.inputs, run.measurements)))


def proved(file: ObserverFile, rule: str = 'trapezoid') -> Observer:
    """Load the paper's observer alone, which must have an exact proof."""
    verdict = check(file)
    if verdict.proof != 'exact':
        sys.exit(verdict.summary())
    return Observer(file.without_filter(), verdict, rule)


def cubic_observers(model: Model) -> Family:
    """Return CT1 with a cubic f, and no least rate."""
    plant = Plant(model)
    return Family.of(Problem(plant, 'ct1', polynomial_gains(plant, L2, 3), [L2]), Solver())


def linear_observers(model: Model) -> Family:
    """Return DT with constant gains, at a rate of a thousandth for each step."""
    plant, slowest = Plant(model), Polynomial.of(Fraction(1, 1000))
    return Family.of(Problem(plant, 'dt', constant_gains(plant, slowest), [slowest]), Solver())


def by_the_bound(family: Family, run: Segment) -> Observer:
    """Learn as the paper does: the least bound on one run, with no refinement."""
    [data] = trajectories(family.model, [run], [])
    steps = steps_along(family, data, data.targets, 'trapezoid')
    return proved(family.proved(least_bound(family, steps, np.ones(len(family.model.states)))))


def learned(model: Model, runs: list[Segment], rule: str) -> Observer:
    """Learn as `learn` does, without its filter. Given no runs, it simulates its own."""
    return proved(learn_observer(model, runs, rule=rule, filter=False).file, rule)


def convergence(model: Model, file: ObserverFile, images: Path) -> None:
    """Draw the plant, the observer in continuous time, and its trapezoid rule at two steps."""
    equation = compile_program(ImplicitEquation(system_of(file)).equation)

    def slopes(t, both):
        # Fed its own measurement, a correct observer is the plant.
        return [v for z in (both[:3], both[3:]) for v in equation(z, (), both[:1], [1], [0])[1]]

    start = [*model.simulation.initial_state, 0, 0, 0]
    paths = solve_ivp(slopes, (0, 6), start, 'LSODA', rtol=1e-9, atol=1e-9, dense_output=True).sol
    fine, title = np.linspace(0, 6, 600), 'States (solid), observer (dashed), sampled (circles)'
    with figure(images / 'paper_convergence.png', 1, 2, title) as axes:
        for panel, h in zip(axes, (0.1, 0.3), strict=True):
            time = np.arange(0, 6 + h / 2, h)
            run = Segment(0, time, np.empty((len(time), 0)), paths(time)[:1].T, {})
            sampled = follow(proved(file), run, None)
            for k, (state, colour) in enumerate(zip(model.states, PALETTE)):
                panel.plot(fine, paths(fine)[k], color=colour, label=state)
                panel.plot(fine, paths(fine)[3 + k], '--', color=colour)
                panel.plot(time, sampled[:, k], 'o', color=colour, markersize=3, fillstyle='none')
            panel.set(title=f'h = {h} s', xlabel='time (s)')
            panel.legend()
            left = np.linalg.norm(sampled[-1] - paths(time[-1])[:3])
            print(f'h = {h}: the sampled observer is {left:.2g} from the state after 6 s')


def example(model: Model, fastest: ObserverFile, images: Path) -> bool:
    """Hold learned observers against the rate-optimal one, on 50 runs of 5 s."""
    cubics = cubic_observers(model)
    training = [simulated_segment(model, 1000 + k) for k in range(5)]
    validation = [simulated_segment(model, seed) for seed in range(50)]
    observers = {
        'rate-optimal': proved(fastest),
        'least bound': by_the_bound(cubics, training[0]),
        'learn, 1 run': learned(model, training[:1], 'trapezoid'),
        'learn, 40 runs': learned(model, [], 'trapezoid'),
        'learn, midpoint': learned(model, [], 'midpoint'),
    }

    def squares(observer, start):
        misses = (follow(observer, run, start) - states_of(run) for run in validation)
        return np.array([np.mean(np.sum(miss**2, axis=1)) for miss in misses])

    def shares(errors, baseline):
        return np.median(errors) / np.median(baseline), errors.max() / baseline.max()

    starts, results = {'the true state': model.simulation.initial_state, 'zero': None}, {}
    with figure(images / 'paper_learning.png', 1, 2, share_x=False) as axes:
        for panel, (where, start) in zip(axes, starts.items(), strict=True):
            errors = results[where] = {k: squares(o, start) for k, o in observers.items()}
            for name, found in errors.items():
                median, worst = shares(found, errors['rate-optimal'])
                print(
                    f'From {where}, {name}: median {np.median(found):.4g} (x{median:.2f}), '
                    f'worst {found.max():.4g} (x{worst:.2f})'
                )
            boxes(panel, errors)
            panel.set(title=f'Started at {where}', ylabel='mean square error', ylim=(0, None))
    baseline = results['the true state']['rate-optimal']
    for name, others in (
        ('Least bound', [by_the_bound(cubics, run) for run in training[1:]]),
        ('learn', [learned(model, [run], 'trapezoid') for run in training[1:]]),
    ):
        pairs = (shares(squares(other, starts['the true state']), baseline) for other in others)
        print(f'{name} on four other runs:', ', '.join(f'x{a:.2f} and x{b:.2f}' for a, b in pairs))
    near, far = (
        [shares(found, errors['rate-optimal']) for name, found in errors.items() if 'learn' in name]
        for errors in results.values()
    )
    return all(median <= 1 / 2 and worst <= 1 / 3 for median, worst in near) and np.max(far) <= 1


def boxes(panel, groups) -> None:
    """Draw one box for each group of values."""
    panel.boxplot(list(groups.values()), flierprops={'markersize': 2})
    panel.set_xticks(range(1, len(groups) + 1))
    panel.set_xticklabels(list(groups))


def random_system(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw A and C. Each pair of poles is real or complex, with sizes uniform up to 0.99."""
    blocks = []
    for _ in range(2):
        size, angle = random.uniform(0, 0.99), random.uniform(0, np.pi)
        turn = size * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        blocks.append(turn if random.random() < 0.5 else np.diag(random.uniform(-0.99, 0.99, 2)))
    axes = np.linalg.qr(random.standard_normal((4, 4)))[0]
    return np.round(axes @ block_diag(*blocks) @ axes.T, 4), np.round(random.standard_normal(4), 4)


def linear_model(A: np.ndarray, C: np.ndarray, folder: Path) -> Model:
    """Write a linear system as a model file, and read it."""
    rows = [' + '.join(f'({c:.4f})*x{k}' for k, c in enumerate(row)) for row in (*A, C)]
    lines = ['name: random', 'time: discrete', 'sample_time: 1', 'states: [x0, x1, x2, x3]']
    lines += ['dynamics:', *(f'  x{k}: {row}' for k, row in enumerate(rows[:4]))]
    lines += ['measurements:', f'  y: {rows[4]}', 'noise:', f'  y: {MEASUREMENT_NOISE}']
    lines += [f'  x{k}: {PROCESS_NOISE}' for k in range(4)]
    (folder / 'random.yaml').write_text('\n'.join(lines))
    return read_model(folder / 'random.yaml')


def kalman_squares(A: np.ndarray, C: np.ndarray, runs: list[Segment]) -> np.ndarray:
    """Return the steady-state Kalman predictor's sum of squared errors on each run."""
    Q, R = PROCESS_NOISE**2 * np.eye(4), MEASUREMENT_NOISE**2
    P = solve_discrete_are(A.T, C[:, None], Q, [[R]])
    gain = A @ P @ C / (C @ P @ C + R)
    states = np.stack([states_of(run) for run in runs], axis=1)
    z, total = np.zeros((len(runs), 4)), np.zeros(len(runs))
    for x, y in zip(states, np.hstack([run.measurements for run in runs]), strict=True):
        total += np.sum((z - x) ** 2, axis=1)
        z = z @ A.T + np.outer(y - z @ C, gain)
    return total


def kalman(systems: int, folder: Path, images: Path) -> bool:
    """Hold the least bound against the Kalman predictor, on random linear systems."""
    excess: dict[int, list[float]] = {count: [] for count in PAPER_TABLE}
    for index in range(systems):
        A, C = random_system(np.random.default_rng(index))
        model = linear_model(A, C, folder)
        family = linear_observers(model)
        runs = [simulated_segment(model, 100 * index + k, VALIDATION_SAMPLES) for k in range(25)]
        best = kalman_squares(A, C, runs)
        for k, count in enumerate(PAPER_TABLE):
            observer = by_the_bound(family, simulated_segment(model, 100 * index + 50 + k, count))
            ours = [np.sum((follow(observer, run, None) - states_of(run)) ** 2) for run in runs]
            excess[count] += list(100 * (ours - best) / best)
    medians = {count: np.median(values) for count, values in excess.items()}
    for count, median in medians.items():
        print(
            f'N = {count}: {median:.2f}% above the Kalman predictor (paper {PAPER_TABLE[count]}%)'
        )
    with figure(images / 'paper_kalman.png') as [panel]:
        boxes(panel, excess)
        panel.plot(range(1, 6), list(PAPER_TABLE.values()), 'D', label="the paper's median")
        panel.set(xlabel='training samples', ylabel='% above the Kalman predictor')
        panel.legend()
    return all(medians[count] < PAPER_TABLE[count] for count in medians)


def main() -> int:
    """Run every experiment, and return 1 if one falls short of the paper."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--images', type=Path, default=Path(__file__).parent.parent / 'docs/images')
    parser.add_argument('--systems', type=int, default=20)
    arguments = parser.parse_args()
    arguments.images.mkdir(parents=True, exist_ok=True)
    model = read_model(EXAMPLE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / 'fastest.yaml'
        design = contract_observer_design.design(
            EXAMPLE, path, rate=1, degree=3, sparse=True, filter=False
        )
        print(design.verdict.summary(), *design.equations, sep='\n  ')
        convergence(model, read_observer(path), arguments.images)
        met = example(model, read_observer(path), arguments.images)
        return int(not (kalman(arguments.systems, Path(folder), arguments.images) and met))


if __name__ == '__main__':
    sys.exit(main())
