"""Small plants, sets and data for the tests of learning."""

import functools
import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

HEADER = 'name: plant\nstates: [q, v]\ninputs: [u]\nmeasurements: {y: q}\n'
DRIVEN = 'simulation: {initial_state: {q: 1}, inputs: {u: sin(2*t)}, duration: 6}\n'
MODELS = {
    'spring': HEADER
    + DRIVEN
    + 'sample_time: 0.05\ndynamics: {q: v, v: u - q - 0.3*v - v^3}\n'
    + 'noise: {y: 0.05, v: 0.1}\ndesign: {rate: 2}\n',
    'linear': HEADER
    + DRIVEN
    + 'sample_time: 0.05\ndynamics: {q: v, v: u - 2*q - 0.3*v}\nnoise: {y: 0.05, v: 0.2}\n',
    'map': HEADER
    + DRIVEN
    + 'time: discrete\nsample_time: 0.05\n'
    + 'dynamics: {q: 0.9*q + 0.3*v, v: u - 0.3*q + 0.5*v + 0.2*tanh(v)}\n'
    + 'noise: {y: 0.2, q: 0.05, v: 0.1}\n',
}
KINDS = {'ct1': 'spring', 'ct2': 'linear', 'dt': 'map'}


@pytest.fixture(scope='session')
def model_path(tmp_path_factory):
    """Return a function that writes one of the models, with replacements, and gives its path."""

    def write(name, *replacements):
        path, text = tmp_path_factory.mktemp('model') / f'{name}.yaml', MODELS[name]
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)
        return path

    return write


@pytest.fixture(scope='session')
def family_of(model_path):
    """Return a function that gives the observers of a set. CT2's step is the sample time."""
    from contract_observer.algebra.polynomial import Polynomial
    from contract_observer.model import read_model
    from contract_observer_design.analysis.plant import Plant
    from contract_observer_design.learning.family import Family
    from contract_observer_design.sets import Problem
    from contract_observer_design.sets.bases import constant_gains
    from contract_observer_design.sos import Solver

    @functools.cache
    def make(kind, name=None, timing=None):
        changes = [('noise:', f'input_timing: {timing}\nnoise:')] if timing else []
        plant = Plant(read_model(model_path(name or KINDS[kind], *changes)))
        rate = Polynomial.of(Fraction(1, 10))
        problem = Problem(plant, kind, constant_gains(plant, rate), [rate], plant.model.sample_time)
        return Family.of(problem, Solver())

    return make


@pytest.fixture(scope='session')
def run_of():
    """Return a function that simulates a trajectory, and with `uneven` drops half its samples."""
    from contract_observer_design.learning import simulated_segment

    def make(model, seed=0, duration=2.0, uneven=False):
        data = simulated_segment(model, seed, duration)
        kept = np.random.default_rng(seed).random(len(data)) < 0.5
        return data[np.flatnonzero(kept)] if uneven else data

    return make


@pytest.fixture(scope='session')
def member_of():
    """Return a function that walks at random through a family's cone, toward its boundary too."""

    def walk(family, random):
        cone, x = family.interior.cone, family.interior.point
        for _ in range(12):
            step = random.standard_normal(cone.size) * np.linalg.norm(x)
            while cone.margin(x + step) <= 0:
                step *= 0.7
            x = x + step
        return x

    return walk


@pytest.fixture(scope='session')
def oracle():
    return runpy.run_path(str(Path(__file__).with_name('sdp_oracle.py')))
