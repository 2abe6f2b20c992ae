"""The filter that `learn` fits to logs, against what the simulator truly did."""

import dataclasses

import numpy as np
import pytest

from contract_observer.model import read_model
from contract_observer.model.structure import INPUT_TIMINGS
from contract_observer.observer import Observer
from contract_observer.proof import check
from contract_observer_design.filtering.runner import FilterRunner
from contract_observer_design.learning import learn_observer, simulated_segment
from contract_observer_design.learning.choice import Contest

NOISE = 'noise: {y: 0.05, v: 0.2}'
FAST = ('sin(2*t)', '3*sin(5*t)')  # so that the timing of the input matters


@pytest.fixture(autouse=True)
def designed_gains(monkeypatch):
    """Leave out the search for gains, which takes most of the time."""
    monkeypatch.setattr(Contest, 'best', lambda self, may_be_slower: self._candidates[0])


def learned(model, logs, states):
    logs = [dataclasses.replace(x, references={k: x.references[k] for k in states}) for x in logs]
    outcome = learn_observer(model, logs)
    assert not any('readings 8 apart' in note for note in outcome.notes)  # the noise is white
    return outcome.file


def assert_healthy(file, run):
    """After the first transient there is no restart, and the 95% bands are honest."""
    observer, rows = Observer(file, check(file)), []
    for sample in run.samples:
        estimate = observer.step(*sample)
        rows.append((estimate, np.diagonal(observer.uncertainty()), observer.status().restarted))
    estimates, variances, restarts = (np.array(column[100:]) for column in zip(*rows))
    held = np.mean(abs(estimates - run.targets[100:]) < 1.96 * np.sqrt(variances), axis=0)
    assert not restarts.any()
    assert ((held > 0.9) & (held < 0.99)).all()


@pytest.mark.parametrize(
    ('timing', 'states'), [*((timing, '') for timing in INPUT_TIMINGS), ('ahead', 'qv')]
)
def test_the_timing_and_noise_of_an_input_are_found_under_a_model_without_either(
    model_path, timing, states
):
    stated = f'noise: {{y: 0.01, u: 0.3}}\ninput_timing: {timing}'
    plant = read_model(model_path('linear', FAST, (NOISE, stated)))
    model = read_model(model_path('linear', (NOISE, '')))
    file = learned(model, [simulated_segment(plant, 1, 40.0)], states)
    noise = {name: float(level) for name, level in file.filter.noise.items()}
    assert file.filter.input_timing == timing
    assert noise['y'] == pytest.approx(0.01, rel=0.15)
    # The input acts on v alone, so no log can tell its noise from that on v.
    assert np.hypot(noise.get('u', 0), noise['v'] / 0.05**0.5) == pytest.approx(0.3, rel=0.25)
    assert_healthy(file, simulated_segment(plant, 2, 60.0))


def test_a_discrete_models_wrong_noise_is_mended_from_several_logs_with_holes(model_path):
    plant = read_model(model_path('map'))
    model = read_model(model_path('map', ('y: 0.2, q: 0.05, v: 0.1', 'y: 2, q: 0.005, v: 0.01')))
    logs = [simulated_segment(plant, seed, 20.0) for seed in range(3)]
    for log in logs:
        log.measurements[::7] = np.nan
    file = learned(model, logs, 'v')
    assert float(file.filter.noise['y']) == pytest.approx(0.2, rel=0.15)
    assert_healthy(file, simulated_segment(plant, 5, 60.0))


def test_heavy_tails_get_a_rule_for_outliers_and_honest_bands(model_path):
    model, random = read_model(model_path('linear')), np.random.default_rng(0)
    log, test = simulated_segment(model, 1, 150.0), simulated_segment(model, 2, 60.0)
    for run in (log, test):
        run.measurements[:, 0] = run.references['q'] + 0.05 * random.standard_t(3, len(run))
    file = learned(model, [log], 'qv')
    assert file.filter.outliers
    assert_healthy(file, test)


def test_a_held_reading_counts_once_in_the_fit_and_in_the_report(model_path):
    model = read_model(model_path('linear'))
    log = simulated_segment(model, 1, 60.0)
    last = np.arange(len(log)) // 3 * 3
    reused = (last != np.arange(len(log)))[:, None]
    held = dataclasses.replace(log, measurements=log.measurements[last], reused=reused)
    outcome = learn_observer(model, [dataclasses.replace(held, references={})])
    assert float(outcome.file.filter.noise['y']) == pytest.approx(0.05, rel=0.15)
    assert outcome.errors['q'].filtered < 0.9 * outcome.errors['q'].after


def test_without_references_a_sensor_that_averages_is_not_taken_for_motion(model_path):
    model, random = read_model(model_path('linear')), np.random.default_rng(0)
    log, test = (simulated_segment(model, seed, 60.0) for seed in (1, 2))
    for run in (log, test):
        noise = np.convolve(random.standard_normal(len(run) + 3), np.full(4, 0.1), 'valid')
        run.measurements[:, 0] = run.references['q'] + noise
    outcome = learn_observer(model, [dataclasses.replace(log, references={})])
    assert any('readings 8 apart' in note for note in outcome.notes)
    errors = FilterRunner(outcome.file, outcome.file.filter).run(test).estimates - test.targets
    assert errors[100:, 0].std() < 0.75 * noise.std()


def test_noise_that_is_raised_for_a_noisy_reference_does_not_slow_the_start(model_path):
    model, random = read_model(model_path('linear')), np.random.default_rng(0)
    log = simulated_segment(model, 1, 60.0)
    noisy = {'v': log.references['v'] + 0.5 * random.standard_normal(len(log))}
    file = learn_observer(model, [dataclasses.replace(log, references=noisy)]).file
    first = FilterRunner(file, file.filter).run(log[:20], [0.0, 0.0]).estimates[0, 0]
    assert first == pytest.approx(log.measurements[0, 0], abs=0.02)


def test_without_references_a_position_gets_no_noise_that_its_speed_does_not_share(model_path):
    plant = read_model(model_path('linear', (NOISE, 'noise: {y: 0.01, q: 0.3, v: 0.01}')))
    log = dataclasses.replace(simulated_segment(plant, 1, 20.0), references={})
    noise = learn_observer(read_model(model_path('linear')), [log]).file.filter.noise
    assert noise['q'] <= 1.01 * noise['v'] * 0.05 / 12**0.5
