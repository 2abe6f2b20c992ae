"""Learns the most accurate proved observer from simulations or logs. docs/learning.md explains it.

The data flows from `data` through `smoother` and `training` to `fitting`, where `bound` and
`refinement` move within a `family`. `choice` weighs the results by their errors and by the rates
that `fixed_gains` proves, and `outcome` measures the best.
"""

from contract_observer_design.learning.call import Learned, learn
from contract_observer_design.learning.learner import learn_observer
from contract_observer_design.learning.outcome import Change, Outcome
from contract_observer_design.logs.simulation import simulated_segment

__all__ = ['Change', 'Learned', 'Outcome', 'learn', 'learn_observer', 'simulated_segment']
