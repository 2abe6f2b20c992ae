"""`learn`: from a model file and logs to an observer file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from contract_observer.files import PathLike, as_paths
from contract_observer.model import read_model
from contract_observer.proof import Verdict
from contract_observer_design.learning.learner import learn_observer
from contract_observer_design.learning.outcome import Change
from contract_observer_design.learning.plot import plot_outcome
from contract_observer_design.logs import LogOptions, load_log
from contract_observer_design.logs.options import require_log
from contract_observer_design.outputs import check_outputs
from contract_observer_design.report.readable import equations
from contract_observer_design.synthesis.certificate import save


@dataclass(frozen=True)
class Learned:
    """What `learn` found.

    Attributes:
        verdict: What the checker proved of the file: its set, rate and region.
        basis: In words, the terms that the observer was allowed.
        stage: What gave the gains: 'refinement', 'bound', 'noise' (a design for other levels of
            noise), or 'design' if nothing was better.
        equations: The observer, one line for each state, with four digits to a number.
        samples: How many samples the data has.
        held_back: How many of them were kept out of the fit, to judge it.
        errors: For each state, on the samples held back.
        transient_errors: Likewise, in the first moments after a wrong first guess.
        handover: Always None: a learned observer has one set of gains.
        covariance: Whether the file holds the covariance of the errors.
        warnings: What a user should know of the data or the result, as sentences.
        noise: The filter's standard deviations, as in a model. Empty without a filter.
        input_timing: The filter's, or None without one.
        outliers: The filter gives less weight to an innovation beyond so many standard deviations.
            None if it has no such rule.
    """

    verdict: Verdict
    basis: str
    stage: str
    equations: tuple[str, ...]
    samples: int
    held_back: int
    errors: Mapping[str, Change]
    transient_errors: Mapping[str, Change]
    handover: float | None
    covariance: bool
    warnings: tuple[str, ...]
    noise: Mapping[str, float] = field(default_factory=dict)
    input_timing: str | None = None
    outliers: float | None = None


def learn(
    model: PathLike,
    output: PathLike | None = None,
    *,
    data: PathLike | Sequence[PathLike] = (),
    options: LogOptions | None = None,
    rate: float | str | None = None,
    seed: int = 0,
    rule: str = 'midpoint',
    set: str | None = None,
    degree: int | None = None,
    plot: PathLike | None = None,
    solver: str | None = None,
    filter: bool | None = None,
    region: str | None = None,
    accept: str | None = None,
) -> Learned:
    """Find the most accurate observer that has an exact proof, and write it to `output`.

    It starts from what `design` gives, and lowers the mean square error on the data without ever
    leaving the set of proved observers. A state that the logs have no reference for is
    reconstructed from the whole log. A quarter of the samples is held back to judge the result.

    Args:
        model: The model file.
        output: The observer file to write. Without it, nothing is written.
        data: CSV logs or bags. Without any, the model is simulated with its noise.
        options: How to read the logs.
        rate: The least rate. Without it, the rate falls below the designed one only for a clearly
            lower error. The result states about the best rate that can be proved for its gains.
        seed: The same seed and data give the same observer.
        rule: The integration rule that will run: 'midpoint' or 'trapezoid'.
        set: As for `design`.
        degree: As for `design`.
        plot: A picture of the errors before and after: .png, .svg or .pdf.
        solver: As for `design`.
        filter: Whether to add a tethered Kalman filter, as is the default. Logs set its noise and
            the timing of its inputs. Without logs, it is the one that `design` gives.
        region: As for `design`.
        accept: As for `design`.

    Returns:
        The verdict on the proof, and each state's error before and after learning.

    Raises:
        InputError: A file or an option is not usable, or the data is too poor to learn from.
        DesignError: The plant has no observer with an exact proof, or the solver failed.

    Example:
        >>> from contract_observer import shipped
        >>> from contract_observer_design import learn, simulate
        >>> pendulum = shipped.plant('pendulum')
        >>> _ = simulate(pendulum.model, 'log.csv', duration=2)
        >>> result = learn(pendulum.model, 'learned.observer.yaml', data=['log.csv'])
        >>> result.verdict.proof, result.errors['v'].after < 0.1
        ('exact', True)
    """
    plant = read_model(model)
    paths, options = as_paths(data), options or LogOptions()
    require_log(paths, options)
    check_outputs(output, plot, model=model, logs=paths, topics=options.topics, into_bags=False)
    logs = [load_log(path, plant, options) for path in paths]
    segments = [segment for log in logs for segment in log.segments]
    outcome = learn_observer(
        plant,
        segments,
        rate=rate,
        seed=seed,
        rule=rule,
        set=set,
        degree=degree,
        solver=solver,
        filter=filter,
        region=region,
        accept=accept,
    )
    file = outcome.file
    verdict = save(file, output)
    if plot is not None:
        plot_outcome(plot, outcome)
    reading = [note for path, log in zip(paths, logs, strict=True) for note in log.warnings(path)]
    return Learned(
        verdict=verdict,
        basis=file.made['basis'],
        stage=file.made['stage'],
        equations=tuple(equations(file)),
        samples=outcome.samples,
        held_back=outcome.held_back,
        errors=outcome.errors,
        transient_errors=outcome.transient_errors,
        handover=None,
        covariance=file.covariance is not None,
        warnings=(*reading, *outcome.notes),
        noise={name: float(x) for name, x in file.filter.noise.items()} if file.filter else {},
        input_timing=file.filter.input_timing if file.filter else None,
        outliers=float(file.filter.outliers) if file.filter and file.filter.outliers else None,
    )
