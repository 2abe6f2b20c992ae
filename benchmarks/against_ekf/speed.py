"""The time for a step against an EKF's, in Python and in C, and how far C is from Python."""

import math
import statistics
import tempfile

import c_driver
import eigen_ekf

from against_ekf.cases import case_of, observer_of
from against_ekf.report import at_most, figure, table
from contract_observer import load
from contract_observer_design.comparison.evaluation import step_times
from contract_observer_design.comparison.runs import known_start

OURS = ('alone', 'whole')


def measure_python(name, arguments):
    case = case_of(name, arguments.keep)
    run, timed = case.test[0], {'alone': case.alone, 'whole': case.designed, 'EKF': case.ekf}
    return step_times(timed, run, known_start(run, case.plant.model))


def report_python(results):
    _, whole = print_times('Time for a step in Python, µs', 1e6, results)
    return [
        at_most('Python: whole step / EKF, median', median(whole), 0.5, figure),
        at_most('Python: whole step / EKF, slowest', whole, 1, figure),
    ]


def measure_c(name, arguments):
    case = case_of(name, arguments.keep)
    return eigen_ekf.step_times(case.path, case.plant, case.ekf.tuning, case.test[0])


def report_c(results):
    alone, whole = print_times('Time for a step in C, ns', 1e9, results)
    return [
        at_most('C: proved observer alone / EKF, median', median(alone), 1, figure),
        at_most('C: whole step / EKF, median', median(whole), 2, figure),
        at_most('C: whole step / EKF, slowest', whole, 2, figure),
    ]


def median(ratios):
    return {'the median': statistics.median(ratios.values())}


def print_times(title, per_second, results):
    """Print a table, and return each plant's time over the EKF's: alone, and whole."""
    ratios = [{plant: x[name] / x['EKF'] for plant, x in results.items()} for name in OURS]
    rows = [
        [plant, *(per_second * x for x in times.values()), *(x[plant] for x in ratios)]
        for plant, times in results.items()
    ]
    rows.append(['Median', '', '', '', *(statistics.median(x.values()) for x in ratios)])
    table(title, ['Plant', *OURS, 'EKF', *(f'{name} / EKF' for name in OURS)], rows)
    return ratios


def measure_export(name, arguments):
    """Return the largest difference of C from Python. A warning or a sanitizer's report raises."""
    path, differences = observer_of(name), []
    observer = load(path)
    model = observer.model
    with tempfile.TemporaryDirectory() as folder:
        c_driver.build(path, folder, [*c_driver.CPP, '-fsyntax-only'])
        program = c_driver.build(path, folder, [*c_driver.C, *c_driver.SANITIZERS])
        for script in (c_driver.ordinary_script(model, 500), c_driver.rough_script(model)):
            c = c_driver.run_c(program, observer, script)
            python = c_driver.run_python(observer, script)
            difference = c_driver.mismatch(c.estimates, python.estimates)
            differences.append(difference if (c.status == python.status).all() else math.inf)
    return max(differences)


def report_export(results):
    return [at_most('C against Python: largest difference', results, 1e-9, '{:.1e}'.format)]
