"""A stored file with a handover runs its second law after each reset, and then its first."""

import dataclasses
import pathlib

import numpy as np
import pytest

from contract_observer import load
from contract_observer.observer import Observer
from contract_observer.plant import simulate

STORED = pathlib.Path(__file__).parents[1] / 'core' / 'format_1' / 'learned.observer.yaml'


def test_the_handover_shortens_the_transient_and_then_leaves_no_trace():
    stored = load(STORED)
    plain = Observer(dataclasses.replace(stored.file, handover=None), stored.verdict)
    samples = list(simulate(stored.model, 1.0, 0))
    starts = np.random.default_rng(0).standard_normal((6, 2)) * [1, 3] + samples[0].state

    def errors(observer, start):
        observer.reset(start)
        return [
            np.subtract(observer.step(s.time, s.inputs, s.measurements), s.state) for s in samples
        ]

    both, alone = (np.array([errors(o, start) for start in starts]) for o in (stored, plain))
    assert np.mean(both**2) < 0.9 * np.mean(alone**2)
    assert both[:, -1] == pytest.approx(alone[:, -1], abs=1e-9)
