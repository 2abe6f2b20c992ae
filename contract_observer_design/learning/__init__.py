"""Learns the most accurate proved observer from simulations or logs. docs/learning.md explains it.

The data flows from `data` through `smoother` and `training` to `bound` and `refinement`, which move
within a `family`; `fixed_gains` and `handover` finish the observer, and `outcome` measures it.
"""

from contract_observer_design.learning.call import Learned, learn
from contract_observer_design.learning.learner import learn_observer
from contract_observer_design.learning.outcome import Change, Outcome
from contract_observer_design.logs.simulation import simulated_segment

__all__ = ['Change', 'Learned', 'Outcome', 'learn', 'learn_observer', 'simulated_segment']
