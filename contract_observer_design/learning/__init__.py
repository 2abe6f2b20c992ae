"""Learns the most accurate proved observer from simulations or logs. docs/learning.md explains it.

`learn` works on files. On a Model and data in memory::

    outcome = learn_observer(model, segments, rate=None, seed=0, rule='midpoint')
    outcome.file                              # an ObserverFile with an exact proof
    outcome.errors['v'].before, .after        # RMS on the samples held back
    outcome.notes                             # sentences that the user should see
    observer = Observer(outcome.file, check(outcome.file))

`segments` are `logs.Segment`s, with references for all states, some or none. Without any, the model
is simulated, with seeds above 2**32. `simulated_segment(model, seed, duration=None)` makes one.
Data that is too poor raises InputError, and a plant without an observer DesignError.

The data flows from `data` through `smoother` and `training` to `bound` and `refinement`, which move
within a `family`; `fixed_gains` and `handover` finish the observer, and `outcome` measures it.
"""

from contract_observer_design.learning.call import Learned, learn
from contract_observer_design.learning.learner import learn_observer
from contract_observer_design.learning.outcome import Change, Outcome
from contract_observer_design.logs.simulation import simulated_segment

__all__ = ['Change', 'Learned', 'Outcome', 'learn', 'learn_observer', 'simulated_segment']
