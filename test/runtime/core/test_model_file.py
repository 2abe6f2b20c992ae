import math
import re

import numpy as np
import pytest

from contract_observer import InputError
from contract_observer.model import read_model
from contract_observer.plant import simulate


@pytest.mark.parametrize(
    ('old', 'new', 'message'),
    [
        ('(torque -', '(tourque -', ":9: dynamics.v uses 'tourque', which is not defined. Did you"),
        ('  q: v\n', '', ":7: dynamics has no equation for the state 'q'"),
        ('  q: v\n', '  qq: v\n', ":8: dynamics.qq is not a state. Did you mean 'q'?"),
        ('measurements:', 'measurement:', ":10: measurement is an unknown key. Did you mean 'mea"),
        ('name: pendulum', 'name: a\u200db', 'has the character U+200D, which does not print'),
        ('name: pendulum\n', '', "lacks the key 'name'"),
        ('angles: [position]', 'angles: [q]', "'q', which is not a measurement"),
        ('  position: q', '  q: q', "takes the name 'q', which states[0] has on line 4"),
        ('[q, v]', 'q, v', ':4: states must be a list'),
        ('[q, v]', '[q, v, time]', 'logs keep for their clock'),
        ('[torque]', '[tor que]', 'letters, digits and underscores'),
        ('0.179', '0,179', 'parameters.179 has no value'),
        ('0.179', 'dry/inertia', 'is defined by itself'),
        ('0.179', '2*q', 'Move it under definitions'),
        ('sample_time: 0.002', 'sample_time: 0', 'must be more than zero'),
        ('sample_time: 0.002', 'time: discrete', 'needs a sample_time'),
        ('v: 0.3', 'v: -0.3', 'cannot be negative'),
        ('1.5*sin(3*t)', 'torque', "simulation.inputs.torque depends on 'torque'"),
        ('{rate: 40}', '{rte: 40}', "Did you mean 'rate'?"),
        ('angles:', 'region: [v]\nangles:', 'must be an inequality'),
        ('angles:', 'format_version: 3\nnew_key: 1\nangles:', 'newer than the 2 that this release'),
    ],
)
def test_a_mistake_gets_its_line_and_a_way_out(config, write, old, new, message):
    text = (config / 'pendulum.yaml').read_text()
    assert old in text
    with pytest.raises(InputError, match=re.escape(message)):
        read_model(write(text.replace(old, new, 1)))


def test_names_that_other_tools_reserve_are_ordinary(write):
    names = ['E', 'I', 'S', 'N', 'gamma', 'lambda', 'pi', 'sin', 't']
    dynamics = {name: f'{k + 1}*{name}' for k, name in enumerate(names)}
    model = read_model(
        write({'name': 'm', 'states': names, 'dynamics': dynamics, 'measurements': {}})
    )
    assert [str(a) for a in model.equations.a[1:]] == list(dynamics.values())[1:]


def plant(write, dynamics, **more):
    document = {'name': 'm', 'states': list(dynamics), 'dynamics': dynamics, 'sample_time': 0.1}
    return read_model(write({**document, 'measurements': {'y': next(iter(dynamics))}, **more}))


def test_simulation_follows_a_forced_oscillator_in_closed_form(write):
    drive = {'inputs': {'u': '3*cos(2*t)'}, 'duration': 6}
    model = plant(write, {'x': 'v', 'v': 'u - x'}, inputs=['u'], simulation=drive)
    samples = list(simulate(model))
    assert [s.time for s in samples] == pytest.approx(np.arange(61) / 10)
    exact = [math.cos(s.time) - math.cos(2 * s.time) for s in samples]
    assert [s.state[0] for s in samples] == pytest.approx(exact, abs=1e-5)


def test_simulated_noise_has_the_stated_sizes_and_follows_the_seed(write):
    model = plant(write, {'x': '0'}, noise={'x': 2, 'y': 0.5})
    samples = list(simulate(model, 400, seed=1))
    x, y = np.array([(s.state[0], s.measurements[0]) for s in samples]).T
    assert np.diff(x).std() == pytest.approx(2 * math.sqrt(0.1), rel=0.05)
    assert (y - x).std() == pytest.approx(0.5, rel=0.05)
    assert samples[:11] == list(simulate(model, 1, seed=1)) != list(simulate(model, 1, seed=2))


def test_dry_friction_can_be_simulated_though_it_cannot_be_proved(write):
    model = plant(write, {'v': '-sign(v)'}, simulation={'initial_state': {'v': 0.25}})
    speeds = [s.state[0] for s in simulate(model, 0.4)]
    assert speeds == pytest.approx([0.25, 0.15, 0.05, 0, 0], abs=1e-4)


def test_a_state_that_escapes_to_infinity_is_reported_with_its_time(write):
    model = plant(write, {'x': 'x^2'}, simulation={'initial_state': {'x': 1}})
    with pytest.raises(InputError, match=r'cannot go on at t = 1(\.1)? s'):
        list(simulate(model))
