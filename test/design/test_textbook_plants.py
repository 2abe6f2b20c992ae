"""Plants as their textbooks give them either design, or fail with advice.

The models were written before `design` was tried on them. Do not edit them to suit it.
"""

import re
from pathlib import Path

import numpy as np
import pytest

from contract_observer import load
from contract_observer.errors import DesignError
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer_design import design

MODELS = Path(__file__).parent / 'textbook'


def error_left(model, observer, duration=None):
    """Return the worst state's last error without noise, from a guess two of its sizes off."""
    samples = list(simulate(read_model(model), duration, noisy=False))
    truth = np.array([sample.state for sample in samples])
    sizes, observer = abs(truth).max(axis=0), load(observer)
    observer.reset(truth[0] + 2 * sizes)
    estimates = [observer.step(s.time, s.inputs, s.measurements) for s in samples]
    return max(abs(estimates[-1] - truth[-1]) / sizes)


@pytest.mark.parametrize(
    ('name', 'duration'), [('van_der_pol', 20), ('generator', 40), ('induction_motor', 1)]
)
def test_a_plant_designs_as_written_and_converges(name, duration, tmp_path):
    model, observer = MODELS / f'{name}.yaml', tmp_path / 'observer.yaml'
    assert design(model, observer).verdict.proof == 'exact'
    assert error_left(model, observer, duration) < 0.01


def test_the_rate_that_the_chemostats_failure_advises_gives_an_observer(tmp_path):
    model, observer = MODELS / 'chemostat.yaml', tmp_path / 'observer.yaml'
    with pytest.raises(DesignError, match='substrate cannot be observed') as failure:
        design(model, observer)
    [rate] = re.findall(r"--rate '([^']+)'", str(failure.value))
    assert design(model, observer, rate=rate).verdict.proof == 'exact'
    assert error_left(model, observer, 250) < 0.01


def test_the_falling_body_is_told_what_is_hidden_and_designs_above_the_radar(tmp_path):
    model = MODELS / 'falling_body.yaml'
    with pytest.raises(
        DesignError, match=r'ballistic cannot be observed.*velocity = 0.*Nothing is'
    ):
        design(model)
    # Level with the radar, the range says nothing of the altitude. So the region ends above it.
    region = '150000 <= altitude <= 310000, -21000 <= velocity <= -10000, 5e-4 <= ballistic <= 2e-3'
    narrowed = tmp_path / model.name
    narrowed.write_text(f'{model.read_text()}region: [{region}]\n')
    assert design(narrowed, l2=True).verdict.proof == 'exact'
