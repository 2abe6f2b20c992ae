"""Steady and transient error against the peers, on the shipped plants and on the real logs."""

import math
from dataclasses import dataclass

import recordings

from against_ekf.cases import DATA, case_of
from against_ekf.report import at_most, ratio, table
from contract_observer_design.comparison.differences import Differences
from contract_observer_design.comparison.filters import Extended
from contract_observer_design.comparison.tuning import tuned_ukf

ON_PLANTS, ON_LOGS = 1.05, 1.02  # times the EKF's error
QUICK = 'quick EKF'  # the one that is tuned for the transient
PEERS = ('EKF', QUICK, 'UKF', 'differences')
DOUBTS = (1, 0.01, 0.03, 0.1, 0.3, 0.5, 2, 3, 10, 30, 100)  # factors on the first deviations
WORTHWHILE = 0.995  # a smaller gain is more likely a fit to the training noise
CLEARLY = 1.01  # times a peer's error, from which it is said to win


@dataclass(frozen=True)
class Errors:
    """Each estimator's error on the runs of one row."""

    steady: dict
    transient: dict


def quick_ekf(case):
    """Return the EKF whose first covariance has the scale with the least transient error.

    Every simulation starts from one state, which a scale for each state would give away.
    """
    plant, runs, best, least = case.plant, case.training, case.ekf, math.inf
    for doubt in DOUBTS:
        ekf = Extended(plant, case.ekf.tuning, doubt * plant.sizes)
        if (error := plant.relative(plant.transient_errors(ekf, runs), runs)) < WORTHWHILE * least:
            best, least = ekf, error
    return best


def measure(name, arguments):
    case = case_of(name, arguments.keep)
    plant, estimators = case.plant, {'designed': case.designed, 'EKF': case.ekf}
    estimators['UKF'] = tuned_ukf(plant, case.training, case.ekf.tuning)
    if case.simulated:
        estimators['alone'] = case.alone
    else:
        estimators |= {'learned': case.learned, 'differences': Differences(plant.model)}
    early = estimators | {QUICK: quick_ekf(case)}

    def scores(errors_of, estimators, runs):
        errors = {key: errors_of(estimator, runs) for key, estimator in estimators.items()}
        if case.simulated:
            return {key: 100 * plant.relative(x, runs) for key, x in errors.items()}
        return {key: math.hypot(*x.values()) for key, x in errors.items()}

    return {
        row: Errors(
            scores(plant.steady_errors, estimators, runs),
            scores(plant.transient_errors, early, runs),
        )
        for row, runs in case.tests.items()
    }


def report_plants(results):
    steady, transient = by_kind(results)
    title = 'error, % of usual size'
    ours = ('designed', 'EKF')
    print_errors(f'Steady {title}', 'Plant', steady, ('designed', 'alone', 'EKF', 'UKF'), [ours])
    shown = ('designed', 'alone', 'EKF', QUICK, 'UKF')
    print_errors(f'Transient {title}', 'Plant', transient, shown, [ours, ('designed', QUICK)])
    print_wins('Where a peer wins on a plant', 'Plant', 'designed', steady, transient)
    return targets('Plants', 'designed', steady, transient, ON_PLANTS)


def report_logs(results):
    steady, transient = by_kind(results)
    title, ours = 'error on real logs, in rad/s or m', ('learned', 'EKF')
    shown = ('learned', 'EKF', 'UKF', 'differences')
    print_errors(f'Steady {title}', 'Log', steady, shown, [ours, ('designed', 'EKF')])
    pairs = [ours, ('learned', QUICK), ('designed', 'EKF')]
    print_errors(f'Transient {title}', 'Log', transient, ('learned', 'EKF', QUICK), pairs)
    print_wins('Where a peer wins on a log', 'Log', 'learned', steady, transient)
    if 'labyrinth' in results:
        heading, position = recordings.from_any_heading(DATA)
        print(f'\nlabyrinth, the worst of 24 headings: {heading:.2f} rad, {position:.3f} m.')
    return targets('Logs', 'learned', steady, transient, ON_LOGS)


def by_kind(results):
    rows = {row: errors for group in results.values() for row, errors in group.items()}
    return ({row: getattr(x, kind) for row, x in rows.items()} for kind in ('steady', 'transient'))


def print_errors(title, first, errors, shown, pairs):
    rows = [
        [row, *(x[name] for name in shown), *(ratio(x[a] / x[b]) for a, b in pairs)]
        for row, x in errors.items()
    ]
    table(title, [first, *shown, *(f'{a} / {b}' for a, b in pairs)], rows)


def print_wins(title, first, ours, steady, transient):
    rows = []
    for kind, errors in {'steady': steady, 'transient': transient}.items():
        for row, x in errors.items():
            best = min((name for name in PEERS if not math.isnan(x.get(name, math.nan))), key=x.get)
            if not x[ours] <= CLEARLY * x[best]:
                rows.append([row, kind, best, ratio(x[ours] / x[best])])
    table(title, [first, 'Error', 'Best peer', f'{ours} / peer'], rows or [['None', '', '', '']], 3)


def targets(where, ours, steady, transient, limit):
    kinds = [('steady', steady, 'EKF'), *(('transient', transient, x) for x in ('EKF', QUICK))]
    return [
        at_most(
            f'{where}: {kind} error, {ours} / {peer}',
            {row: x[ours] / x[peer] for row, x in errors.items()},
            limit,
        )
        for kind, errors, peer in kinds
    ]
