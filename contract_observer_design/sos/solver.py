"""Runs a semidefinite solver, and says why it ended."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import pickle
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import cvxpy as cp
import numpy as np

from contract_observer_design.arrays import Floats

SOLVERS: dict[str, dict[str, Any]] = {
    'clarabel': {'tol_gap_abs': 1e-10, 'tol_gap_rel': 1e-10, 'tol_feas': 1e-10},
    'scs': {'eps_abs': 1e-9, 'eps_rel': 1e-9, 'max_iters': 20_000},
}
_SCS_INTERRUPTED = -5


class Ending(Enum):
    """Why a solve ended. Only the first two say anything about the program."""

    SOLVED = auto()
    INFEASIBLE = auto()
    FAILED = auto()
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Answer:
    """How a solve ended, and the point that it left, if any. That is a hint, and never a proof."""

    ending: Ending
    point: Floats | None = None


_ENDINGS = {
    **dict.fromkeys((cp.OPTIMAL, cp.OPTIMAL_INACCURATE), Ending.SOLVED),
    **dict.fromkeys((cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE), Ending.INFEASIBLE),
}


def solve(problem: Any, x: Any, name: str) -> Answer:
    """Solve a cvxpy problem for its variable x."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter('ignore')
            # In three steps, because `problem.solve` reports SCS's Ctrl-C as a failure.
            options = dict(SOLVERS[name])
            data, chain, inverse = problem.get_problem_data(name.upper(), solver_opts=options)
            work = functools.partial(chain.solve_via_data, problem, data, solver_opts=options)
            result = _in_child(work) if name == 'scs' and sys.platform == 'linux' else work()
            if name == 'scs' and result['info']['status_val'] == _SCS_INTERRUPTED:
                return Answer(Ending.INTERRUPTED)
            problem.unpack_results(result, chain, inverse)
    except KeyboardInterrupt:
        return Answer(Ending.INTERRUPTED)
    except cp.SolverError:
        return Answer(Ending.FAILED)
    except BaseException as error:
        # Clarabel reports a numerical breakdown as a Rust panic, which is not an Exception. So it
        # does a Ctrl-C that comes while it calls back into Python.
        if type(error).__name__ != 'PanicException':
            raise
        return Answer(Ending.INTERRUPTED if 'KeyboardInterrupt' in str(error) else Ending.FAILED)
    ending = _ENDINGS.get(problem.status, Ending.FAILED)
    if all(v.value is not None and np.isfinite(v.value).all() for v in problem.variables()):
        return Answer(ending, x.value)
    return Answer(ending if ending is Ending.INFEASIBLE else Ending.FAILED)


def _in_child(work: Callable[[], Any]) -> Any:
    """Do SCS's work in a copy of this process.

    SCS takes SIGINT over, and forgets one that comes while it factors its matrix. It also prints
    its failures, which would spoil the output of --json.
    """
    (read, write), child = os.pipe(), 0
    with open(read, 'rb') as results, open(write, 'wb') as sink:
        try:
            with _ctrl_c_deferred():
                if not (child := os.fork()):
                    try:
                        results.close()
                        sys.stdout = io.StringIO()
                        pickle.dump(work(), sink)
                        sink.close()
                    finally:
                        os._exit(0)
            sink.close()
            return pickle.load(results)
        except (EOFError, pickle.UnpicklingError):
            raise cp.SolverError from None
        finally:
            if child:
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


@contextlib.contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold SIGINT back over a fork, whose hooks would swallow the KeyboardInterrupt."""
    handler, caught = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])


class Solver:
    """The solver of one design. It counts its failures, so that none passes for infeasibility."""

    def __init__(self, name: str = 'clarabel') -> None:
        self.name = name
        self.endings: Counter[Ending] = Counter()
        self.unsettled = False  # whether a search for the least noise has stopped short

    def decide(self, cost: Any, constraints: Sequence[Any], x: Any) -> Floats | None:
        """Solve a program that decides whether there is a solution, and count how it ends."""
        answer = self.minimise(cost, constraints, x)
        self.endings[answer.ending] += 1
        return answer.point

    def minimise(self, cost: Any, constraints: Sequence[Any], x: Any) -> Answer:
        """Solve a program for x. An interrupted solve raises KeyboardInterrupt."""
        answer = solve(cp.Problem(cp.Minimize(cost), list(constraints)), x, self.name)
        if answer.ending is Ending.INTERRUPTED:
            raise KeyboardInterrupt
        return answer

    @property
    def never_worked(self) -> bool:
        """Whether it was given programs, and failed on all of them."""
        return 0 < self.endings[Ending.FAILED] == self.endings.total()

    def failure(self, consequence: str) -> list[str]:
        """Return a sentence on each kind of failure so far and what follows from it, or none."""
        other, found = next(name for name in SOLVERS if name != self.name), []
        if self.endings[Ending.FAILED]:
            found.append(
                f'The solver {self.name} failed on {self.endings[Ending.FAILED]} of '
                f'{self.endings.total()} programs, so {consequence}. Try --solver {other}.'
            )
        if self.unsettled:
            found.append(
                'The search for the gains that noise disturbs least stopped short, so '
                f'{consequence}. Try another --rate, and check the simulation and the region.'
            )
        return found
