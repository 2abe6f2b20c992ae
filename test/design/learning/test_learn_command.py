"""`learn` as a user meets it: simulations, logs with and without references, and poor data."""

import dataclasses
import functools
import json

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are, solve_discrete_are

import contract_observer
import contract_observer_design
from contract_observer.errors import InputError
from contract_observer.file import read_observer
from contract_observer.model import read_model
from contract_observer.observer import Observer
from contract_observer.proof import check
from contract_observer.shipped import config_folder
from contract_observer_design.cli import main
from contract_observer_design.learning import learn_observer, simulated_segment
from contract_observer_design.learning.data import trajectories
from contract_observer_design.logs import LogOptions, Segment, load_log

# The model's noise is wrong by a factor of 100, so the designed gains are far too high.
MISTUNED = ('noise: {y: 0.05, v: 0.2}', 'noise: {y: 0.005, v: 2}')

learn_gains = functools.partial(learn_observer, filter=False)


def true_errors(observer, segment, start=(1.0, 0.0)):
    observer.reset(start)
    rows = np.where(np.isnan(segment.measurements), None, segment.measurements)
    estimates = np.array(list(map(observer.step, segment.time, segment.inputs, rows)))
    return estimates - np.transpose(list(segment.references.values()))


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=0))


def running(file):
    assert check(file).proof == 'exact'
    return Observer(file, check(file))


def write_log(path, segment, states=()):
    columns = {'time': segment.time, 'u': segment.inputs[:, 0], 'y': segment.measurements[:, 0]}
    columns |= {f'true_{state}': segment.references[state] for state in states}
    table = np.transpose(list(columns.values()))
    np.savetxt(path, table, delimiter=',', header=','.join(columns), comments='')
    return str(path)


@pytest.fixture(scope='module')
def truth(model_path):
    """The real plant, a log of it, a longer run to test on, and the errors of its own design."""
    path = model_path('linear')
    model, output = read_model(path), path.with_name('designed.yaml')
    contract_observer_design.design(path, output, rate=0.5, filter=False)
    log, test = simulated_segment(model, 1, 60.0), simulated_segment(model, 2, 200.0)
    return log, test, rms(true_errors(contract_observer.load(output), test))


@pytest.fixture(scope='module')
def mistuned(model_path):
    return read_model(model_path('linear', MISTUNED))


@pytest.fixture(scope='module')
def taught(mistuned, truth):
    return learn_gains(mistuned, [truth[0]])


def test_a_log_with_references_recovers_the_gains_of_the_true_noise(taught, truth):
    _, test, best = truth
    assert (rms(true_errors(running(taught.file), test)) < 1.05 * best).all()
    assert taught.errors['v'].after < 0.3 * taught.errors['v'].before


@pytest.mark.parametrize('kept', [(), ('q',), ('v',)])
def test_fewer_references_or_none_do_almost_as_well(mistuned, truth, kept):
    log, test, best = truth
    partial = dataclasses.replace(log, references={name: log.references[name] for name in kept})
    outcome = learn_gains(mistuned, [partial])
    found = rms(true_errors(running(outcome.file), test))
    assert (found < 1.1 * best).all()
    assert [change.after for change in outcome.errors.values()] == pytest.approx(found, rel=0.25)
    assert [name for name, change in outcome.errors.items() if change.referenced] == list(kept)
    assert outcome.file.covariance is None


def test_the_stored_covariance_is_that_of_the_errors_on_new_data(taught, truth):
    errors = true_errors(running(taught.file), truth[1])
    stored = np.array(running(taught.file).covariance)
    assert stored == pytest.approx(errors.T @ errors / len(errors), rel=0.35)


def test_what_is_held_back_does_not_move_the_gains(mistuned, truth, taught):
    """Small noise on the held-back references changes the reported errors, and nothing else."""
    log, held = truth[0], np.zeros(len(truth[0].time), dtype=bool)
    for trace in taught.steady:
        held[: len(trace.trial.held)] |= trace.trial.held
    assert held.mean() == pytest.approx(0.25, abs=0.03)
    noise = 0.03 * held * np.random.default_rng(0).standard_normal(len(held))
    spoiled = dataclasses.replace(log, references={k: v + noise for k, v in log.references.items()})
    outcome = learn_gains(mistuned, [spoiled])
    assert outcome.errors['q'].after > 1.3 * taught.errors['q'].after
    ours, theirs = (true_errors(running(o.file), log) for o in (outcome, taught))
    assert ours == pytest.approx(theirs, abs=1e-3)


def test_uneven_steps_absent_measurements_gaps_and_several_logs_are_learned_from(mistuned, truth):
    log, test, best = truth
    random, segments = np.random.default_rng(0), []
    for rows in np.array_split(np.flatnonzero(random.random(len(log.time)) < 0.9), 2):
        y, time = log.measurements[rows], log.time[rows] + 100 * (rows > 300)
        y[random.random(len(y)) < 0.05] = np.nan
        references = {'v': np.where(rows % 3, np.nan, log.references['v'][rows])}
        segments.append(Segment(0, time, log.inputs[rows], y, references))
    assert len(trajectories(mistuned, segments, [])) == 3
    file = learn_gains(mistuned, segments).file
    assert (rms(true_errors(running(file), test)) < 1.12 * best).all()


def test_a_discrete_plant_learned_from_simulation_nears_the_kalman_predictor(model_path):
    path = model_path('map', (' + 0.2*tanh(v)', ''))
    result = contract_observer_design.learn(path, path.with_name('learned.yaml'), filter=False)
    A, C = np.array([[0.9, 0.3], [-0.3, 0.5]]), np.array([[1.0, 0.0]])
    best = np.sqrt(solve_discrete_are(A.T, C.T, np.diag([0.05, 0.1]) ** 2, [[0.04]]).diagonal())
    test = simulated_segment(read_model(path), 5, 500.0)
    found = rms(true_errors(contract_observer.load(path.with_name('learned.yaml')), test))
    assert found == pytest.approx(best, rel=0.04)
    assert (result.verdict.set, result.verdict.proof) == ('dt', 'exact')


def test_a_least_rate_binds_and_the_models_own_does_not(model_path, truth):
    model = read_model(model_path('linear', ('noise:', 'design: {rate: 8}\nnoise:')))
    free, bound = (learn_gains(model, [truth[0]], rate=rate) for rate in (None, 8))
    assert 0.4 <= check(free.file).rate < 8 <= check(bound.file).rate
    assert free.errors['v'].after < 0.9 * bound.errors['v'].after
    assert bound.errors['v'].after <= 1.02 * bound.errors['v'].before
    [warning] = free.notes
    assert f'rate is {free.file.law.rate}, where the designed observer has 8' in warning
    assert bound.notes == ()


def test_a_few_per_cent_of_accuracy_do_not_buy_most_of_the_rate(model_path, truth):
    """The best gains have a third of this rate, but against such references they gain little."""
    model, log = read_model(model_path('linear', ('noise:', 'design: {rate: 8}\nnoise:'))), truth[0]
    random = np.random.default_rng(0)
    noisy = {k: v + 0.3 * random.standard_normal(len(v)) for k, v in log.references.items()}
    outcome = learn_gains(model, [dataclasses.replace(log, references=noisy)])
    assert check(outcome.file).rate >= 8
    assert not any('rate' in note for note in outcome.notes)


def test_the_papers_example_halves_the_fastest_observers_error_and_starts_no_worse():
    """Under the trapezoid rule some of their wrong guesses ring, if the cubic gains are huge.

    The fastest observer's mean square error is 0.0100, and the paper's learned one has half. From
    a guess of zero it is 3.06.
    """
    model = read_model(config_folder() / 'fan_arcak.yaml')
    runs = [simulated_segment(model, seed) for seed in range(20)]
    file = learn_gains(model, runs[:10], rule='trapezoid', rate=0.8).file
    observer = Observer(file, check(file), 'trapezoid')
    for start, most in ((model.simulation.initial_state, 0.0100 / 2), ((0, 0, 0), 3.06)):
        squares = [np.sum(rms(true_errors(observer, run, start)) ** 2) for run in runs[10:]]
        assert np.median(squares) < most


def test_noise_on_an_input_is_learned_from_and_explains_the_noise_that_it_causes(model_path):
    """The input's noise gives v 0.2, which is far more than the model has on v itself."""
    model = read_model(model_path('linear', ('v: 0.2}', 'v: 0.001, u: 0.9}')))
    log, test = (simulated_segment(model, seed, 60.0) for seed in (1, 2))
    outcome = learn_gains(model, [dataclasses.replace(log, references={})])
    A, C = np.array([[0, 1], [-2, -0.3]]), np.array([[1.0], [0.0]])
    best = solve_continuous_are(A.T, C, np.diag([0, 0.9**2 * 0.05]), [[0.05**2 * 0.05]])
    assert (rms(true_errors(running(outcome.file), test)) < 1.15 * np.sqrt(best.diagonal())).all()
    assert not any('needs a noise' in note for note in outcome.notes)


def test_the_command_reports_plots_and_repeats_itself(model_path, truth, tmp_path, capsys):
    path, log = (
        str(model_path('linear', MISTUNED)),
        write_log(tmp_path / 'log.csv', truth[0][:400], 'v'),
    )
    words = ['learn', path, '--data', log, '--map', 'v=true_v', '--seed', '3', '-o']
    assert main([*words, str(tmp_path / 'a.yaml'), '--json']) == 0
    report = json.loads(capsys.readouterr().out)
    assert main([*words, str(tmp_path / 'b.yaml'), '--plot', str(tmp_path / 'errors.png')]) == 0
    text = capsys.readouterr().out
    assert (tmp_path / 'a.yaml').read_text() == (tmp_path / 'b.yaml').read_text()
    assert (report['set'], report['proof']) == ('ct1', 'exact')
    assert report['rate'] == contract_observer_design.verify(tmp_path / 'a.yaml', path).rate
    assert f'{report["errors"]["v"]["after"]:.4g}' in text
    assert f'{report["transient_errors"]["v"]["filtered"]:.4g}' in text
    assert f'input_timing: {report["input_timing"]}' in text
    assert 'q*' in text and 'v*' not in text
    assert (tmp_path / 'errors.png').read_bytes().startswith(b'\x89PNG')
    assert read_observer(tmp_path / 'a.yaml').made['by'] == 'learn'
    assert report['handover'] is None


def test_wrapped_angles_give_the_same_data_as_whole_ones():
    model = read_model(config_folder() / 'pendulum.yaml')
    time = np.arange(200) * 0.002
    angle = 40 * time + 2
    y = angle + 1e-3 * np.random.default_rng(0).standard_normal(200)
    wrapped = Segment(
        0,
        time,
        np.zeros((200, 1)),
        y[:, None] % (2 * np.pi),
        {'q': angle % (2 * np.pi) - 2 * np.pi},
    )
    [data] = trajectories(model, [wrapped], [])
    assert data.measurements[:, 0] == pytest.approx(y)
    assert data.targets[:, 0] == pytest.approx(angle)


@pytest.mark.parametrize(
    ('spoil', 'message'),
    [
        (lambda log: log[:30], 'too poor.*30 samples.*Record for longer'),
        (lambda log: dataclasses.replace(log, measurements=0 * log.measurements), 'ever changes'),
        (lambda log: dataclasses.replace(log, measurements=log.measurements * np.nan), 'too poor'),
        (lambda log: dataclasses.replace(log, time=0 * log.time), 'times must increase'),
        (lambda log: dataclasses.replace(log, inputs=log.inputs[:, 0]), r'shape \(1201, 1\)'),
        (lambda log: dataclasses.replace(log, references={'vv': log.time}), "mean 'v'"),
    ],
)
def test_data_that_cannot_teach_is_refused_with_the_cause(mistuned, truth, spoil, message):
    with pytest.raises(InputError, match=message):
        learn_gains(mistuned, [spoil(truth[0])])


def test_doubtful_data_is_learned_from_with_a_warning(mistuned, truth):
    log = truth[0][:150]
    wrong = {'q': log.measurements[:, 0], 'v': -log.references['v']}
    notes = ' '.join(learn_observer(mistuned, [dataclasses.replace(log, references=wrong)]).notes)
    assert 'reference of q is the measurement y itself' in notes
    assert 'Check the sign and unit' in notes
    assert '150 samples are few' in notes


def test_a_plant_at_rest_gets_a_warning_and_a_moving_one_none(mistuned, truth, taught):
    log, notes = truth[0], []
    noise = log.measurements - log.references['q'][:, None]
    trajectories(mistuned, [dataclasses.replace(log, measurements=noise)], notes)
    assert 'little but noise' in notes[0]
    assert taught.notes == ()


def test_a_discrete_model_refuses_a_log_at_another_rate(model_path, truth):
    with pytest.raises(InputError, match=r'every 0\.1 s.*sample_time 0\.05'):
        learn_gains(read_model(model_path('map')), [truth[0][::2]])


@pytest.mark.parametrize(
    ('words', 'message'),
    [
        (['-o', 'log.csv', '--data', 'log.csv'], 'Choose another name'),
        (['-o', 'out.png', '--plot', 'out.png'], 'Choose another name'),
        (['-o', 'out.yaml', '--map', 'v=speed'], 'Add --data'),
        (['-o', 'out.yaml', '--plot', 'plot.txt'], 'a plot is saved as'),
        (['-o', 'out.yaml', '--data', 'missing.csv'], 'no such file'),
        (['-o', 'out.yaml', '--rate', '-1'], '--rate must be more than zero'),
        (['-o', 'out.yaml', '--seed', '-1'], 'whole number'),
        (['-o', '.'], 'is a folder'),
        (['-o', 'out.yaml'], 'the model has no noise'),
    ],
)
def test_bad_arguments_exit_2_and_touch_nothing(
    model_path, tmp_path, monkeypatch, capsys, words, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'log.csv').write_text('precious')
    assert main(['learn', str(model_path('linear', (MISTUNED[0], ''))), *words]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ['precious']


def test_a_real_pendulum_without_references_beats_finite_differences_threefold(data):
    model = read_model(config_folder() / 'pendulum.yaml')
    [log] = load_log(data / 'pendulum/ddp.csv', model, LogOptions(map={'v': 'velocity'})).segments
    first = dataclasses.replace(log[:1500], references={})
    observer = running(learn_gains(model, [first]).file)
    v = np.array(list(map(observer.step, log.time, log.inputs, log.measurements)))[:, 1]
    differences = np.diff(log.measurements[:, 0]) / np.diff(log.time)
    reference = log.references['v'][1500:]
    assert rms(v[1500:] - reference) < rms(differences[1499:] - reference) / 3
