"""The convex sets of observers: CT1, CT2 and DT, over a choice of basis."""

from contract_observer_design.sets.bases import Basis
from contract_observer_design.sets.problem import LawProblem, Problem

__all__ = ['Basis', 'LawProblem', 'Problem']
