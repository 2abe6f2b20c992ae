"""The speed that is reported of a pendulum that is found upright and at rest."""

import math
import statistics

import numpy as np

from against_ekf.cases import case_of
from against_ekf.report import at_most, figure, table

SAMPLES, SEEDS = 500, 100
LIMIT = 1  # rad/s


def measure(name, arguments):
    """Return each estimator's largest speed with exact readings, and then with each seed's."""
    case = case_of(name, arguments.keep)
    model = case.plant.model
    h, noise = float(model.usual_step), model.noise['position']
    errors = [np.random.default_rng(seed).normal(0, noise, SAMPLES) for seed in range(SEEDS)]
    runs = (math.pi + np.array([np.zeros(SAMPLES), *errors])).tolist()

    def largest(estimator, readings):
        # The EKF needs a start, and gets the one that a user would give it.
        estimator.reset([readings[0], 0.0] if estimator is case.ekf else None)
        return max(abs(estimator.step(k * h, [0.0], [y])[1]) for k, y in enumerate(readings))

    estimators = {'designed': case.designed, 'alone': case.alone, 'EKF': case.ekf}
    return {key: [largest(x, run) for run in runs] for key, x in estimators.items()}


def report(results):
    [speeds] = results.values()
    summaries = {
        'Exact readings': lambda x: round(x[0], 6),
        f'With noise: the median of {SEEDS} runs': lambda x: statistics.median(x[1:]),
        'With noise: the worst run': lambda x: max(x[1:]),
        f'With noise: runs above {LIMIT} rad/s': lambda x: sum(speed > LIMIT for speed in x[1:]),
    }
    rows = [[text, *map(summary, speeds.values())] for text, summary in summaries.items()]
    table('The upright pendulum: largest speed, rad/s', ['', *speeds], rows)
    exact, *noisy = speeds['designed']
    return [
        at_most(f'Upright pendulum: rad/s, {text}', {'pendulum': round(x, 6)}, LIMIT, figure)
        for text, x in {'exact readings': exact, f'worst of {SEEDS} noisy runs': max(noisy)}.items()
    ]
