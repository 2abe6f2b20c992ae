"""The rules that integrate a continuous observer, as data. docs/runtime.md compares them."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from contract_observer.algebra.expression import Expr
from contract_observer.errors import InputError, suggestion
from contract_observer.step.program import positive_part

# Beyond this step * decay rate, the midpoint rule flips an error's sign and keeps a third of it.
STIFF = 4


@dataclass(frozen=True)
class Rule:
    """A step of length h from z solves, for the estimate m at the part `node` of the step,

        e(m) - (node - lead) h f(m) = e(z) + lead h f(z),

    and extends the line from e(z) through e(m) to the step's end.
    """

    lead: Fraction
    node: Fraction
    damped: bool  # whether a stiff step moves the node to `damped_node`

    @property
    def needs_even_steps(self) -> bool:
        """Whether the guarantee needs a constant h, as it does if f is taken at z too."""
        return self.lead > 0

    def samples_of_f(self, node: Any) -> list[tuple[Any, Any]]:
        """Return each place where a step takes f, with its weight in (e(next z) - e(z)) / h."""
        lead = float(self.lead)
        return [(0.0, lead / node), (node, 1 - lead / node)] if lead else [(node, 1.0)]


RULES = {
    'midpoint': Rule(Fraction(0), Fraction(1, 2), damped=True),
    'trapezoid': Rule(Fraction(1, 2), Fraction(1), damped=False),
}


def rule_named(name: str) -> Rule:
    """Return a rule, or raise InputError."""
    if name not in RULES:
        raise InputError(f'There is no integration rule {name!r}.{suggestion(name, RULES)}')
    return RULES[name]


def damped_node(stiffness: Expr) -> Expr:
    """Return 1/2, or a node nearer to backward Euler's 1 if h times the fastest decay is stiff."""
    return 1 - Fraction(STIFF, 2) / (STIFF + positive_part(stiffness - STIFF))
