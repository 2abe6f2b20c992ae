"""The proof checker. To audit it, read arithmetic.py, facts.py and claims.py, in that order.

Those three use the standard library alone, and have their own polynomials, derivatives and facts:
a fault in the designer's cannot hide itself here. docs/proof.md says what is proved.
"""

from contract_observer.proof.verdict import Verdict, check, verify

__all__ = ['Verdict', 'check', 'verify']
