import itertools
import math

import numpy as np
import pytest
import yaml

from contract_observer.shipped import config_folder


@pytest.fixture(scope='session')
def config():
    return config_folder()


@pytest.fixture
def model(tmp_path):
    """Write a model file from its dynamics and measurements, and return its path."""
    count = itertools.count()

    def model(dynamics, measurements, **more):
        path = tmp_path / f'model{next(count)}.yaml'
        document = {'name': 'plant', 'states': list(dynamics), 'dynamics': dynamics}
        path.write_text(yaml.safe_dump({**document, 'measurements': measurements, **more}))
        return path

    return model


@pytest.fixture(scope='session')
def oracle():
    """Return a function that reads an observer file with no code of the project's."""
    return Oracle


class Oracle:
    """An observer file evaluated in numbers, with derivatives by the complex step."""

    def __init__(self, document):
        self.document = document
        self.states = document['model']['states']
        self.inputs = document['model'].get('inputs', [])
        self.measurements = document.get('measurements', [])
        rows = [[self.number(x) for x in row] for row in document['P']]
        size = range(len(rows))
        self.P = np.array([[rows[max(i, j)][min(i, j)] for j in size] for i in size])

    @staticmethod
    def number(text):
        top, _, bottom = str(text).partition('/')
        return int(top) / int(bottom) if bottom else float(top)

    def table(self, table, values):
        if not isinstance(table, dict):
            return self.number(table)
        return sum(
            self.number(c) * math.prod(self.power(f, values) for f in key.split('*') if f != '1')
            for key, c in table.items()
        )

    def power(self, factor, values):
        name, _, exponent = factor.partition('^')
        if name not in values:
            term = dict(self.document['terms'][name])
            lookup = term.pop('lookup', None)
            [(function, argument)] = term.items()
            a = self.table(argument, values)
            special = {
                'group': lambda: a,
                'inv': lambda: 1 / a,
                'atan': lambda: np.arctan(a),
                'abs': lambda: a * np.sign(a.real),
                'interp': lambda: self.interp(self.document['lookups'][lookup], a),
            }
            values[name] = special.get(function, lambda: getattr(np, function)(a))()
        return values[name] ** int(exponent or 1)

    def interp(self, lookup, a):
        x, y = ([*map(self.number, lookup[key])] for key in ('points', 'values'))
        value, ahead = np.interp([a.real, a.real + 1e-7], x, y)
        return value + 1j * a.imag * (ahead - value) / 1e-7 if a.imag else value

    def side(self, key, z, signals):
        values = {**dict(zip(self.states, z)), **signals}
        return np.array([self.table(self.document[key][x], values) for x in self.states])

    def jacobian(self, key, z, signals):
        steps = 1e-30j * np.eye(len(z))
        return np.array([self.side(key, z + step, signals).imag * 1e30 for step in steps]).T

    def slack(self, z, signals):
        """Return how far the claimed contraction holds at a point, relative to its terms."""
        rate = self.table(self.document['rate'], dict(signals))
        root = np.linalg.inv(np.linalg.cholesky(self.P))
        E, F = self.jacobian('e', z, signals), self.jacobian('f', z, signals)
        J = root @ F @ np.linalg.inv(root @ E)  # in coordinates where the metric is the identity
        if self.document['set'] == 'dt':
            h = self.number(self.document['model']['sample_time'])
            return math.exp(-rate * h) - np.linalg.norm(J, 2)
        return (-np.linalg.eigvalsh(J + J.T)[-1] / 2 - rate) / (np.linalg.norm(J, 2) + 1e-300)
