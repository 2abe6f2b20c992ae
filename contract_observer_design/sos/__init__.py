"""Sum-of-squares programs whose answers are exact.

`SosProgram` collects linear equations and polynomial matrix inequalities in unknown coefficients.
`find_interior` solves the equations over the rationals, and shrinks the Gram matrices until the
remaining `Cone` has an interior. Any point of that interior, rounded, is an exact solution.
"""

from contract_observer_design.sos.cone import Cone
from contract_observer_design.sos.faces import Interior, find_interior
from contract_observer_design.sos.program import Solution, SosProgram, TooLarge

__all__ = ['Cone', 'Interior', 'Solution', 'SosProgram', 'TooLarge', 'find_interior']
