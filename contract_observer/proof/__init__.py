"""The proof checker. docs/proof.md says what is proved.

To audit it, read in this order:

- exact arithmetic: budget, arithmetic, definite, intervals, enclosures;
- what is known: functions (one record for each), lookups, facts, convexity, region;
- what is required: reduction, identities, claims, tether, bound;
- and for the set kalman: rewriting, observability, kalman_set.

They use the standard library alone and no float, and have their own polynomials, derivatives and
facts: a fault in the designer's cannot hide itself here.
"""

from contract_observer.proof.checker import check, verify
from contract_observer.proof.region import check_region
from contract_observer.proof.verdict import Verdict

__all__ = ['Verdict', 'check', 'check_region', 'verify']
