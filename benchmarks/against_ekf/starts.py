"""The far starts that do not come back, and what it costs an EKF to lose none."""

import itertools
from dataclasses import dataclass, replace

from against_ekf.cases import case_of
from against_ekf.report import at_most, figure, table
from contract_observer_design.comparison import far_starts
from contract_observer_design.comparison.filters import Extended
from contract_observer_design.comparison.runs import simulated_run

# Whether a filter escapes a wrong solution can hang on one draw of the noise, so the far starts
# are shared among several runs.
FAR_RUNS = 10
# What a user would try on an EKF that gets lost: factors on the deviations of its process noise
# and of its first guess. Each pair is tried with the tuned rule of integration and with RK4.
MORE_NOISE, MORE_DOUBT = (1, 3, 10, 20, 30, 100), (1, 10, 100)


@dataclass(frozen=True)
class Retuning:
    """The best remedy for an EKF, the starts that it still loses, and its steady error's growth."""

    remedy: str
    lost: int
    cost: float


class FarStarts:
    """A plant's far starts, shared among runs with noise of their own."""

    def __init__(self, case, count):
        self._case, plant = case, case.plant
        length = far_starts.horizon(plant, max(case.test, key=len))
        runs = [simulated_run(plant.model, seed, length) for seed in range(min(FAR_RUNS, count))]
        guesses = far_starts.far_guesses(plant, runs[0], count, seed=0)
        self._groups = [(run, guesses[k::FAR_RUNS]) for k, run in enumerate(runs)]

    def lost(self, estimator):
        return sum(self._lost(estimator, *group) for group in self._groups)

    def retuning(self):
        """Retune the EKF on these very starts: for the fewest lost, then for the least error."""
        case = self._case
        filters = dict(remedies(case.plant, case.ekf.tuning))
        errors = {remedy: case.steady(ekf) for remedy, ekf in filters.items()}
        order = sorted(filters, key=errors.get)
        best = next((remedy for remedy in order if self._loses_none(filters[remedy])), None)
        counts = {best: 0} if best else {remedy: self.lost(filters[remedy]) for remedy in order}
        best = min(counts, key=counts.get)
        return Retuning(best, counts[best], errors[best] / errors['none'])

    def _loses_none(self, estimator):
        for k, group in enumerate(self._groups):
            if self._lost(estimator, *group):
                # The next filter is likely to fail on the same starts, so they go first.
                self._groups.insert(0, self._groups.pop(k))
                return False
        return True

    def _lost(self, estimator, run, guesses):
        return len(guesses) - far_starts.outcomes(self._case.plant, estimator, run, guesses)['back']


def remedies(plant, tuning):
    """Yield each remedy in words, with the EKF that has had it."""
    n = len(plant.sizes)
    for noise, doubt, order in itertools.product(MORE_NOISE, MORE_DOUBT, sorted({tuning.order, 4})):
        deviations = (*(noise * x for x in tuning.noise[:n]), *tuning.noise[n:])
        changes = {
            f'process noise ×{noise}': noise != 1,
            f'first deviations ×{doubt}': doubt != 1,
            'RK4': order != tuning.order,
        }
        ekf = Extended(plant, replace(tuning, noise=deviations, order=order), doubt * plant.sizes)
        yield ', '.join(text for text, made in changes.items() if made) or 'none', ekf


def measure(name, arguments):
    """Return the count of starts with each estimator's lost ones, and any retuning of the EKF."""
    case = case_of(name, arguments.keep)
    far = FarStarts(case, arguments.starts)
    estimators = {'designed': case.designed, 'alone': case.alone, 'EKF': case.ekf}
    counts = {'Starts': arguments.starts} | {key: far.lost(x) for key, x in estimators.items()}
    return counts, far.retuning() if counts['EKF'] else None


def report(results):
    counts = {plant: [*found.values()] for plant, (found, _) in results.items()}
    rows = {plant: row for plant, row in counts.items() if any(row[1:])}
    if rest := [row for plant, row in counts.items() if plant not in rows]:
        rows[f'The other {len(rest)}'] = list(map(sum, zip(*rest)))
    head, _ = next(iter(results.values()))
    table('Far starts that do not come back', ['Plant', *head], [[k, *x] for k, x in rows.items()])
    if rows := [[plant, x.remedy, x.lost, x.cost] for plant, (_, x) in results.items() if x]:
        columns = ['Plant', 'Remedy', 'Still lost', 'Steady error, after / before']
        table('Retuning the EKF', columns, rows, words=2)
    lost = {plant: found['designed'] for plant, (found, _) in results.items()}
    return [at_most(f'Far starts lost, of {head["Starts"]:,} on a plant', lost, 0, figure)]
