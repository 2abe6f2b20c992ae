"""Model files from sympy's expressions."""

from contract_observer_design.symbolic.writer import write_model

__all__ = ['write_model']
