"""Small plants that the paper's sets cannot observe, each designed once."""

import functools
import json

import pytest

import contract_observer_design  # its names load on use, so this needs no extra

UNICYCLE = {
    'sample_time': 0.1,
    'states': ['x', 'y', 'yaw'],
    'inputs': ['v', 'w'],
    'dynamics': {'x': 'v*cos(yaw)', 'y': 'v*sin(yaw)', 'yaw': 'w'},
    'measurements': {'east': 'x', 'north': 'y'},
    'noise': {'east': 0.3, 'north': 0.3, 'x': 0.03, 'y': 0.03, 'yaw': 0.02},
    'simulation': {'initial_state': {'yaw': 2}, 'inputs': {'v': 1, 'w': 0.2}, 'duration': 40},
}
BEACONS = {
    f'r{k}': f'sqrt((x - {a})^2 + (y - {b})^2 + 1)'
    for k, (a, b) in enumerate([(9, 0), (0, 9), (-9, -9)])
}
PLANTS = {
    'unicycle': UNICYCLE,
    'stepped': UNICYCLE
    | {
        'time': 'discrete',
        'dynamics': {'x': 'x + 0.1*v*cos(yaw)', 'y': 'y + 0.1*v*sin(yaw)', 'yaw': 'yaw + 0.1*w'},
    },
    'ranges': UNICYCLE
    | {
        'measurements': BEACONS,
        'noise': dict.fromkeys(BEACONS, 0.1) | {'x': 0.03, 'y': 0.03, 'yaw': 0.02},
    },
    'bearings': UNICYCLE
    | {
        'measurements': {'east': 'x', 'north': 'y', 'b': 'atan2(3 - y, -9 - x) - yaw'},
        'noise': UNICYCLE['noise'] | {'b': 0.05},
    },
    'compass': UNICYCLE
    | {
        'states': ['x', 'y', 'yaw', 'v'],
        'inputs': ['w'],
        'dynamics': UNICYCLE['dynamics'] | {'v': 0},
        'measurements': {'east': 'x', 'north': 'y', 'heading': 'yaw'},
        'angles': ['heading'],
        'noise': UNICYCLE['noise'] | {'heading': 0.02, 'v': 0.02},
        'simulation': {'initial_state': {'v': 1}, 'inputs': {'w': 0.4}, 'duration': 40},
        'design': {'set': 'kalman'},
    },
    'drifting': UNICYCLE
    | {
        'states': ['x', 'y', 'yaw', 'bias', 'scale'],
        'dynamics': {
            'x': 'scale*v*cos(yaw)',
            'y': 'scale*v*sin(yaw)',
            'yaw': 'w - bias',
            'bias': 0,
            'scale': 0,
        },
        'region': ['-0.05 <= bias <= 0.05', '0.5 <= scale <= 1.5'],
        'simulation': UNICYCLE['simulation'] | {'initial_state': {'bias': 0.02, 'scale': 0.9}},
        'design': {'accept': 'bounded'},
    },
    # The sign of (a, b) never shows, so there is no formula for either.
    'squares': {
        'sample_time': 0.05,
        'states': ['a', 'b'],
        'inputs': ['w'],
        'dynamics': {'a': '-w*b', 'b': 'w*a'},
        'measurements': {'p': 'a^2'},
        'noise': {'p': 0.02, 'a': 0.003, 'b': 0.003},
        'simulation': {'initial_state': {'a': 1}, 'inputs': {'w': 1}, 'duration': 20},
        'design': {'accept': 'bounded'},
    },
    'spring': {
        'sample_time': 0.01,
        'states': ['q', 'v', 'c'],
        'inputs': ['force'],
        'dynamics': {'q': 'v', 'v': 'force - 4*q - c*v', 'c': 0},
        'measurements': {'position': 'q'},
        'region': ['0.2 <= c <= 0.6', '-3 <= v <= 3'],
        'noise': {'position': 0.01, 'v': 0.02},
        'simulation': {
            'initial_state': {'c': 0.55},
            'inputs': {'force': '2*sin(3*t)'},
            'duration': 20,
        },
        'design': {'accept': 'bounded'},
    },
    'leak': {
        'sample_time': 0.05,
        'states': ['p', 'k'],
        'inputs': ['u'],
        'dynamics': {'p': 'u - k*p', 'k': 0},
        'measurements': {'level': 'p'},
        'noise': {'level': 0.02, 'p': 0.01, 'k': 0.001},
        'simulation': {'initial_state': {'k': 2}, 'inputs': {'u': '2*sin(t)'}, 'duration': 30},
    },
    'sticky': {
        'sample_time': 0.01,
        'states': ['q', 'v'],
        'inputs': ['force'],
        'dynamics': {'q': 'v', 'v': 'force - sin(q) - 0.05*sign(v)'},
        'measurements': {'position': 'q'},
        'noise': {'position': 0.002, 'v': 0.05},
        'simulation': {
            'initial_state': {'q': 1, 'v': 0},
            'inputs': {'force': '0.5*sin(2*t)'},
            'duration': 4,
        },
        'design': {'accept': 'bounded'},
    },
}


@pytest.fixture(scope='session')
def model_file(tmp_path_factory):
    def write(name, **changes):
        model = {'name': name} | PLANTS[name] | changes
        path = tmp_path_factory.mktemp(name) / 'model.yaml'
        path.write_text(json.dumps({key: x for key, x in model.items() if x is not None}))
        return path

    return write


@pytest.fixture(scope='session')
def designed(model_file):
    @functools.cache
    def make(name):
        model = model_file(name)
        contract_observer_design.design(model, model.with_name('observer.yaml'))
        return model.with_name('observer.yaml')

    return make
