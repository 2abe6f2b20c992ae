"""The demo: an estimate converges between two nodes, beside an EKF from the same far guess."""

from __future__ import annotations

import importlib.util
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from contract_observer import load, shipped
from contract_observer.errors import Error
from contract_observer.files import PathLike
from contract_observer.model import Model, read_model
from contract_observer.plant import usual_duration, usual_step
from contract_observer.proof import Verdict
from contract_observer.stream.coverage import guarantee_lines
from contract_observer_design.demonstration import display
from contract_observer_design.demonstration.ekf import Ekf, final_error
from contract_observer_design.demonstration.nodes import Schedule, running
from contract_observer_design.outputs import check_outputs

DEFAULT_PLANT = 'fan_arcak'  # the example of Manchester's paper
SECONDS = 4.0  # of the user's time, on a machine that keeps up
SAMPLES = 2000  # enough for a picture, unless the observer needs longer
TIME_CONSTANTS = 8
GUESSES = 40  # among which to look for one that loses the EKF
WORK = 5e7  # for those, in samples times states cubed, so that a large plant tries fewer


@dataclass(frozen=True)
class Demo:
    """What a demo saw.

    Attributes:
        verdict: What the checker proved of the observer.
        estimates: How many estimates the node published.
        initial_error: The norm of the first one's error, in which an angle's whole turns do not
            count if the proof is only up to those.
        final_error: The RMS of that norm over the last quarter.
        plot: The picture of the run.
        ekf_final_error: The same as `final_error`, for the filter without its tether, from the
            same guess and on the same samples. It is infinite if that filter broke down.
        ekf_lost: Whether that filter ended far from the truth.
    """

    verdict: Verdict
    estimates: int
    initial_error: float
    final_error: float
    plot: Path
    ekf_final_error: float = math.nan
    ekf_lost: bool = False


def demo(
    plant: str = DEFAULT_PLANT,
    plot: PathLike | None = None,
    *,
    say: Callable[[str], None] = lambda line: None,
) -> Demo:
    """Design an observer, run it against the simulated plant over DDS, and save a plot.

    The start is a far guess: one that loses an EKF, if any of some random ones does. That EKF is
    shown beside the estimate. The demo needs ROS 2, and sends nothing beyond 127.0.0.1.

    Args:
        plant: The name of a shipped plant.
        plot: Where to save the picture: .png, .svg or .pdf. By default PLANT.demo.png.
        say: Gets each line of the commentary as it happens.

    Returns:
        The error at the start and at the end, how the EKF did, and the picture's path.

    Raises:
        InputError: There is no such plant, or the picture cannot be written.
        Error: A node fails, no estimates come, or the error does not fall.
        ModuleNotFoundError: rclpy is not installed.

    Example:
        >>> from contract_observer_design import demo
        >>> result = demo('pendulum', 'demo.png')
        >>> result.final_error < result.initial_error
        True
    """
    path = shipped.plant(plant).model
    picture = Path(plot or f'{plant}.demo.png')
    check_outputs(plot=picture)
    if importlib.util.find_spec('rclpy') is None:
        raise ModuleNotFoundError("No module named 'rclpy'", name='rclpy')
    # Imported late: --help need not wait for cvxpy.
    from contract_observer_design.synthesis.designer import design

    model = read_model(path)
    moments: list[display.Moment] = []
    with tempfile.TemporaryDirectory(prefix='contract_observer_demo_') as scratch:
        say(f'Designing an observer for {path}')
        observer = Path(scratch, f'{plant}.observer.yaml')
        verdict = design(path, observer).verdict
        for line in (verdict.summary(), *guarantee_lines(verdict)):
            say(line)
        schedule = _schedule(model, verdict)
        ekf = Ekf(load(observer), schedule.duration)
        guess = _far_guess(ekf, model, say)
        alone = ekf.follow(list(guess.values()))
        say(
            f'Running plant_node and observer_node for {schedule.duration:.4g} simulated seconds, '
            'over DDS on 127.0.0.1.\nThe norm of the error, with bars on a log scale:\n'
        )
        table = display.ErrorTable(schedule.duration, say)
        with running(path, observer, schedule, Path(scratch), guess) as arriving:
            for snapshot in arriving:
                truth, estimate = (
                    np.array([x[name] for name in model.states])
                    for x in (snapshot.truth, snapshot.estimate)
                )
                estimate = ekf.on_turn_of(truth, estimate)
                beside = alone[round(snapshot.time / schedule.step)]
                moments.append(display.Moment(snapshot.time, truth, estimate, beside))
                table.add(moments[-1])
    display.save_plot(picture, verdict.summary(), moments, model.states)
    initial = math.dist(moments[0].estimate, moments[0].truth)
    final = final_error(np.array([moment.estimate - moment.truth for moment in moments]))
    if not final < initial:
        raise Error(
            f'The demo failed: the error went from {initial:.3g} to {final:.3g}. See {picture}.'
        )
    ekf_final = final_error(np.array([moment.ekf - moment.truth for moment in moments]))
    return Demo(verdict, len(moments), initial, final, picture, ekf_final, ekf.is_lost(alone))


def _far_guess(ekf: Ekf, model: Model, say: Callable[[str], None]) -> dict[str, float]:
    """Choose where both start, and say how. The choice never looks at the tethered estimate."""
    affordable = math.ceil(WORK / len(ekf.samples) / len(model.states) ** 3)
    guesses = ekf.far_guesses(min(GUESSES, affordable))
    losing = [guess for guess in guesses if ekf.is_lost(ekf.follow(guess))]
    guess = dict(zip(model.states, (losing or guesses)[0], strict=True))
    say(
        f'An EKF, which is the same filter with no tether, is lost from {len(losing) or "none"} of '
        f'{len(guesses)} random far guesses.\nIt and the estimate start from the first '
        f'{"of those" if losing else "guess"}, and get the same samples:\n  '
        + ', '.join(f'{name} = {value:.3g}' for name, value in guess.items())
    )
    return guess


def _schedule(model: Model, verdict: Verdict) -> Schedule:
    """Cut the model's own run to what shows the convergence, and fit that into a few seconds."""
    step = usual_step(model)
    duration = usual_duration(model)
    if not isinstance(verdict.rate, str) and verdict.rate > 0:
        duration = min(duration, max(SAMPLES * step, TIME_CONSTANTS / verdict.rate))
    duration = step * math.floor(duration / step + 1e-6)
    return Schedule(duration, step, speed=duration / SECONDS)
