"""Whether the 95% bands hold the truth, and whether a healthy run restarts the filter."""

import math

from against_ekf.cases import case_of
from against_ekf.report import Target, at_most, figure, table
from contract_observer_design.comparison.health import health
from contract_observer_design.comparison.runs import feed, first_readings

LEAST, MOST = 90, 99  # % of the true states
TRANSIENT = 0.1  # of a run
EARLY, LATE = 'Restarts in the first tenth', 'Later restarts'


def restarts(observer, runs):
    """Count them over each run from three starts: none, the first readings, and zero."""
    if observer.uncertainty() is None:  # without a filter, no count can meet the target
        return {EARLY: math.nan, LATE: math.nan}
    counts = {EARLY: 0, LATE: 0}
    for run in runs:
        step, samples = feed(run, observer)
        for start in (None, first_readings(run, observer.model), [0.0] * len(observer.states)):
            observer.reset(start)
            for row, sample in enumerate(samples):
                step(*sample)
                counts[EARLY if row < TRANSIENT * len(run) else LATE] += observer.status().restarted
    return counts


def measure_plant(name, arguments):
    case = case_of(name, arguments.keep)
    shares = (100 * health(case.plant, x, case.test).coverage for x in (case.designed, case.ekf))
    return *shares, restarts(case.designed, case.test)


def report_plants(results):
    rows = [
        [plant, f'{ours:.1f}', f'{ekf:.1f}', *counts.values()]
        for plant, (ours, ekf, counts) in results.items()
    ]
    head = ['Plant', 'In the bands, %', "In the EKF's, %", EARLY, LATE]
    table('Bands and restarts', head, rows)
    shares = {plant: ours for plant, (ours, _, _) in results.items()}
    span = f'{min(shares.values()):.1f} to {max(shares.values()):.1f}'
    misses = tuple(plant for plant, share in shares.items() if not LEAST <= share <= MOST)
    late = {plant: counts[LATE] for plant, (_, _, counts) in results.items()}
    return [
        Target('Plants: % of true states in the 95% bands', span, f'{LEAST} to {MOST}', misses),
        at_most('Plants: restarts after the transient', late, 0, figure),
    ]


def measure_log(name, arguments):
    case = case_of(name, arguments.keep)
    return {
        row: {'learned': restarts(case.learned, runs), 'designed': restarts(case.designed, runs)}
        for row, runs in case.tests.items()
    }


def report_logs(results):
    logs = {row: counts for group in results.values() for row, counts in group.items()}
    rows = [[row, *x['learned'].values(), *x['designed'].values()] for row, x in logs.items()]
    kinds = ('learned', 'designed')
    head = [f'{kind}, {when}' for kind in kinds for when in ('first tenth', 'later')]
    table('Restarts on real logs', ['Log', *head], rows)
    late = {kind: {row: x[kind][LATE] for row, x in logs.items()} for kind in kinds}
    return [at_most(f'Logs: restarts after the transient, {k}', late[k], 0, figure) for k in kinds]
