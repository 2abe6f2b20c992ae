"""The timing and the noise of inputs: in the EKF and the UKF, and in our filter against them."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

pytest.importorskip('filterpy', reason='needs filterpy: pip install ".[compare]"')

from contract_observer import load
from contract_observer_design import design
from contract_observer_design.comparison.filters import Extended, Tuning, Unscented, timed
from contract_observer_design.comparison.runs import follow, simulated_run
from contract_observer_design.comparison.scaled_plant import ScaledPlant
from contract_observer_design.comparison.tuning import tuned_ekf

SLED = """
name: sled
sample_time: 0.05
states: [x, v]
inputs: [push]
input_timing: {timing}
dynamics: {{x: v, v: push - v}}
measurements: {{position: x, drag: v - 0.1*push}}
noise: {{position: 0.01, drag: 0.2, push: 1, x: 0.001, v: 0.02}}
simulation: {{initial_state: {{x: 1, v: 1}}, inputs: {{push: 20*sin(5*t)}}, duration: 10}}
design: {{rate: 2, refine: 0}}
"""
TRUE_NOISE = Tuning((0.001, 0.02, 0.01, 0.2), input_noise=(1.0,))
# For each timing, the weights of the last sample's input and this one's, at each end of a step.
ENDS = {'instant': [[1, 0], [0, 1]], 'ahead': [[1, 0], [1, 0]], 'behind': [[0, 1], [0, 1]]}


@pytest.fixture(scope='module', params=ENDS)
def sled(request, tmp_path_factory):
    """Return an estimator, its plant, and a run that lacks three readings in ten."""
    folder = tmp_path_factory.mktemp('sled')
    (folder / 'sled.yaml').write_text(SLED.format(timing=request.param))
    design(folder / 'sled.yaml', folder / 'sled.observer.yaml')
    observer = load(folder / 'sled.observer.yaml')
    run = simulated_run(observer.model, 0)
    run.measurements[np.random.default_rng(0).random(run.measurements.shape) < 0.3] = math.nan
    return observer, ScaledPlant(observer, [run], simulated=True), run


def kalman_estimates(plant, run):
    """The textbook linear filter, on the exact transition for an input that is a ramp."""
    h, variances = 0.05, np.square(TRUE_NOISE.noise)
    flow = scipy.linalg.expm(h * np.array([[0, 1, 0, 0], [0, -1, 1, 0], [0, 0, 0, 1], [0] * 4]))
    F, G = flow[:2, :2], flow[:2, 2]
    x, P, found = np.zeros(2), np.diag(plant.sizes**2), []
    for k, (y, [u]) in enumerate(zip(run.measurements, run.inputs)):
        if k:
            start, end = ENDS[plant.model.input_timing] @ run.inputs[k - 1 : k + 1, 0]
            x = flow[:2] @ [*x, start, (end - start) / h]
            P = F @ P @ F.T + h * np.diag(variances[:2]) + np.outer(G, G)
        for j, through in enumerate((0, -0.1)):
            if not math.isnan(y[j]):
                gain = P[j] / (P[j, j] + variances[2 + j] + through**2)
                x, P = x + gain * (y[j] - x[j] - through * u), P - np.outer(gain, P[j])
        found.append(x)
    return np.array(found)


@pytest.mark.parametrize('kind', [Extended, Unscented])
def test_with_a_noisy_input_each_peer_is_the_kalman_filter(sled, kind):
    _, plant, run = sled
    tuning = timed(TRUE_NOISE, plant.model.input_timing)
    estimates = follow(run, kind(plant, tuning), [0, 0])
    assert estimates == pytest.approx(kalman_estimates(plant, run), abs=5e-4)


def test_our_filter_gives_the_estimates_and_the_covariance_of_filterpy_s_ekf(sled):
    observer, plant, run = sled
    spec = observer.file.filter
    tuning = timed(replace(TRUE_NOISE, order=spec.order), plant.model.input_timing)
    ekf = Extended(plant, tuning, np.array(spec.initial_deviation, float))
    for estimator in (observer, ekf):
        estimator.reset([0.0, 0.0])
        estimator.step(*run.samples[0])
    # The two expand the transition to different orders of h, and h^2 is 0.0025.
    for sample in run.samples[1:]:
        assert observer.step(*sample) == pytest.approx(ekf.step(*sample), abs=5e-4)
        assert np.array(observer.uncertainty()) == pytest.approx(ekf.uncertainty(), rel=5e-3)


def test_tuning_on_a_log_finds_the_timing_of_a_model_that_does_not_give_it(sled):
    observer, _, run = sled
    plant, timing = ScaledPlant(observer, [run], simulated=False), observer.model.input_timing
    noise = {name: size for name, size in plant.model.noise.items() if name != 'push'}
    plant.model = replace(plant.model, noise=noise, input_timing='instant')
    found = tuned_ekf(plant, [run[:80]]).tuning
    assert (found.held, found.averaged) == (timing == 'ahead', timing == 'behind')


def test_neither_our_filter_nor_a_peer_takes_a_held_reading_twice(sled):
    observer, plant, _ = sled
    run = simulated_run(observer.model, 1)
    last = np.arange(len(run)) // 4 * 4
    reused = np.tile((last != np.arange(len(run)))[:, None], 2)
    held = replace(run, measurements=run.measurements[last], reused=reused)
    sparse = replace(run, measurements=np.where(reused, math.nan, held.measurements))
    tuning = timed(replace(TRUE_NOISE, order=observer.file.filter.order), plant.model.input_timing)
    ekf = Extended(plant, tuning)
    expected = follow(sparse, ekf, [0, 0])[40:]
    for estimator in (observer, ekf):
        assert follow(held, estimator, [0, 0])[40:] == pytest.approx(expected, abs=2e-3)
