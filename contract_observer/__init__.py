"""State estimators with a proof of convergence: what runs on the robot."""

from contract_observer.errors import DesignError, Error, InputError, ProofError, StepError
from contract_observer.observer import Observer, Status, load
from contract_observer.proof import Verdict, verify

__all__ = [
    'DesignError',
    'Error',
    'InputError',
    'Observer',
    'ProofError',
    'Status',
    'StepError',
    'Verdict',
    'load',
    'verify',
]
