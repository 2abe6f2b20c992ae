import math

import numpy as np
import pytest

from contract_observer_design.learning.spikes import remove_spikes

TIME = np.arange(2000) / 500
NOISE = np.random.default_rng(0).normal(size=2000)


@pytest.mark.parametrize(
    ('clean', 'wraps'),
    [
        (np.sin(3 * TIME) + 0.001 * NOISE, False),
        ((9 * TIME + 0.001 * NOISE + math.pi) % math.tau - math.pi, True),
        (0.003 * np.round(0.2 * NOISE), False),  # an encoder at rest, with a stray count at times
        (np.where(TIME > 2, 5.0, 0.0) + 0.001 * NOISE, False),
    ],
    ids=['smooth', 'wrapped', 'coarse', 'step'],
)
def test_a_spike_is_removed_and_nothing_else(clean, wraps):
    column = clean.copy()
    assert remove_spikes(column, wraps) == 0
    column[700] += 1
    column[20] = clean[20] = math.nan
    assert remove_spikes(column, wraps) == 1
    assert column == pytest.approx(clean, abs=0.005, nan_ok=True)
