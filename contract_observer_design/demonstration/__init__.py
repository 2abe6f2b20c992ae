"""The demo: design an observer for a shipped plant, and watch it converge between two nodes."""

from __future__ import annotations

import importlib.util
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from contract_observer import shipped
from contract_observer.errors import Error
from contract_observer.files import PathLike
from contract_observer.model import Model, read_model
from contract_observer.plant import usual_duration, usual_step
from contract_observer.proof import Verdict
from contract_observer_design.demonstration import display
from contract_observer_design.demonstration.nodes import Schedule, running
from contract_observer_design.outputs import check_outputs

DEFAULT_PLANT = 'fan_arcak'  # the example of Manchester's paper
SECONDS = 4.0  # of the user's time, on a machine that keeps up
SAMPLES = 2000  # enough for a picture, unless the observer needs longer
TIME_CONSTANTS = 8


@dataclass(frozen=True)
class Demo:
    """What a demo saw.

    Attributes:
        verdict: What the checker proved of the observer.
        estimates: How many estimates the node published.
        initial_error: The norm of the first one's error.
        final_error: The RMS of that norm over the last quarter.
        plot: The picture of the run.
    """

    verdict: Verdict
    estimates: int
    initial_error: float
    final_error: float
    plot: Path


def demo(
    plant: str = DEFAULT_PLANT,
    plot: PathLike | None = None,
    *,
    say: Callable[[str], None] = lambda line: None,
) -> Demo:
    """Design an observer, run it against the simulated plant over DDS, and save a plot.

    It needs ROS 2, and sends nothing beyond 127.0.0.1.

    Args:
        plant: The name of a shipped plant.
        plot: Where to save the picture: .png, .svg or .pdf. By default PLANT.demo.png.
        say: Gets each line of the commentary as it happens.

    Returns:
        The error at the start and at the end, and the picture's path.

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
    snapshots = []
    with tempfile.TemporaryDirectory(prefix='contract_observer_demo_') as scratch:
        say(f'Designing an observer for {path}')
        observer = Path(scratch, f'{plant}.observer.yaml')
        verdict = design(path, observer).verdict
        say(verdict.summary())
        schedule = _schedule(model, verdict)
        say(
            f'Running plant_node and observer_node for {schedule.duration:.4g} simulated seconds, '
            'over DDS on 127.0.0.1.\nThe error, from a wrong guess down to what noise leaves:\n'
        )
        table = display.ErrorTable(model.states, schedule.duration, say)
        with running(path, observer, schedule, Path(scratch)) as arriving:
            for snapshot in arriving:
                snapshots.append(snapshot)
                table.add(snapshot)
    display.save_plot(picture, verdict.summary(), snapshots, model.states)
    errors = display.errors(snapshots, model.states)
    initial = math.hypot(*errors[0])
    final = math.hypot(*display.rms(errors[3 * len(errors) // 4 :]))
    if not final < initial:
        raise Error(
            f'The demo failed: the error went from {initial:.3g} to {final:.3g}. See {picture}.'
        )
    return Demo(verdict, len(snapshots), initial, final, picture)


def _schedule(model: Model, verdict: Verdict) -> Schedule:
    """Cut the model's own run to what shows the convergence, and fit that into a few seconds."""
    step = usual_step(model)
    duration = usual_duration(model)
    if not isinstance(verdict.rate, str) and verdict.rate > 0:
        duration = min(duration, max(SAMPLES * step, TIME_CONSTANTS / verdict.rate))
    duration = step * math.floor(duration / step + 1e-6)
    return Schedule(duration, step, speed=duration / SECONDS)
