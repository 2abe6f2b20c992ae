"""The plants and the logs of the benchmark: their files, their runs and their tuned EKF."""

import functools
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

import recordings

from contract_observer import load, shipped
from contract_observer.model import read_model
from contract_observer_design.comparison import learn_into
from contract_observer_design.comparison.filters import Extended, Tuning
from contract_observer_design.comparison.runs import halves, simulated_runs
from contract_observer_design.comparison.scaled_plant import ScaledPlant
from contract_observer_design.comparison.tuning import tuned_ekf

SHARED = Path(__file__).resolve().parents[3] / 'shared'
DATA = Path(os.environ.get('CONTRACT_OBSERVER_DATA') or SHARED / 'data')
# The shipped wheeled_robot is of the set kalman. This one has a rate in its speed.
FORWARD_ROBOT = 'forward_robot'
_FORWARD_FILE = 'test/runtime/core/format_2/wheeled_robot.observer.yaml'
# For each log that trains, the whole logs that it is scored on. None is scored on itself.
FOLDS = {
    'direct_collocation': ('ddp',),
    'ddp': ('direct_collocation', 'sac', 'energy_shaping'),
    'acrobot_ilqr': ('acrobot_mcpilco',),
    'labyrinth': (),
}


@dataclass(frozen=True)
class Case:
    """A designed file, runs to train on, and for each row of a table the runs to score."""

    name: str
    path: Path
    training: list
    tests: dict
    simulated: bool
    kept: Path  # the folder in which the parts share what is slow to make

    @functools.cached_property
    def designed(self):
        return load(self.path)

    @functools.cached_property
    def alone(self):
        return load(self.path, filter=False)

    @functools.cached_property
    def learned(self):
        path = self.kept / f'{self.name}.observer.yaml'
        if not path.exists():
            learn_into(path, read_model(recordings.plant_of(self.name).model), self.training)
        return load(path)

    @functools.cached_property
    def plant(self):
        # The proved observer gives the sizes, so that nothing of our filter reaches the EKF.
        return ScaledPlant(self.alone, self.training, self.simulated)

    @functools.cached_property
    def ekf(self):
        path = self.kept / f'{self.name}.tuning.json'
        if not path.exists():
            path.write_text(json.dumps(asdict(tuned_ekf(self.plant, self.training).tuning)))
        fields = json.loads(path.read_text()).items()
        tuning = Tuning(**{key: tuple(x) if isinstance(x, list) else x for key, x in fields})
        return Extended(self.plant, tuning)

    @property
    def test(self):
        [runs] = self.tests.values()
        return runs

    def steady(self, estimator):
        """Return the steady error on the simulated test runs, in % of the usual size."""
        return 100 * self.plant.relative(self.plant.steady_errors(estimator, self.test), self.test)


def observer_of(name: str) -> Path:
    if name == FORWARD_ROBOT:
        return Path(__file__).resolve().parents[2] / _FORWARD_FILE
    return shipped.plant(name).observer


def case_of(name, kept):
    """Return the case of a plant, or of a log that trains."""
    if name not in FOLDS:
        return simulated_case(name, observer_of(name), kept)
    run = recordings.read(DATA, name)
    training, tests = [run], {other: [recordings.read(DATA, other)] for other in FOLDS[name]}
    if name == 'labyrinth':
        training, tests['labyrinth, second half'] = halves([run])
    if name == 'acrobot_ilqr':
        # The robot swings up in the first half and then stands, so the cut is within the swing.
        cut = len(run) // 4
        training, tests['acrobot_ilqr, last 3/4'] = [run[:cut]], [run[cut:]]
    return Case(name, recordings.plant_of(name).observer, training, tests, False, kept)


def simulated_case(name, path, kept):
    training, test = simulated_runs(load(path, filter=False).model, seed=0)
    return Case(name, path, training, {name: test}, True, kept)
