"""Sum-of-squares programs whose answers are exact.

`SosProgram` collects linear equations and polynomial matrix inequalities in unknown coefficients.
`find_interior` solves the equations over the rationals, and shrinks the Gram matrices until the
remaining `Cone` has an interior. Any point of that interior, rounded, is an exact solution.
"""

from contract_observer_design.sos.faces import Interior, find_interior, strict_interior
from contract_observer_design.sos.program import Solution, SosProgram, TooLarge
from contract_observer_design.sos.solver import Solver

__all__ = [
    'Interior',
    'Solution',
    'Solver',
    'SosProgram',
    'TooLarge',
    'find_interior',
    'strict_interior',
]
