"""`compare`: our estimators against finite differences, an EKF and a UKF."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from contract_observer.errors import DesignError, InputError
from contract_observer.files import PathLike, as_paths
from contract_observer.model import Model, read_model
from contract_observer.observer import Observer, load
from contract_observer_design.comparison.evaluation import ALONE, DIFFERENCES, Evaluation, Row
from contract_observer_design.comparison.filters import Tuning
from contract_observer_design.comparison.picture import draw
from contract_observer_design.comparison.runs import halves, logged_runs, simulated_runs
from contract_observer_design.logs import LogOptions, load_log
from contract_observer_design.logs.options import require_log
from contract_observer_design.logs.segment import Segment
from contract_observer_design.outputs import check_outputs

__all__ = ['Comparison', 'Row', 'Tuning', 'compare']


@dataclass(frozen=True)
class Comparison:
    """What `compare` measured.

    Attributes:
        name: The plant's.
        training: What the filters were tuned on, and the observer learned from, in words.
        test: What was scored, in words.
        scored: 'states' against references, or 'predictions' of the next measurement.
        starts: The far starts of each estimator.
        rows: By estimator: 'designed' and 'learned' or the given files' names, 'EKF', 'UKF', and
            'differences' where they apply. A file with a filter has a second row, such as
            'designed alone', for its proved observer alone.
        tunings: By filter.
        warnings: What a user should know, as sentences.
    """

    name: str
    training: str
    test: str
    scored: str
    starts: int
    rows: Mapping[str, Row]
    tunings: Mapping[str, Tuning]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Data:
    training: Sequence[Segment]
    test: Sequence[Segment]
    descriptions: tuple[str, str]


def compare(
    model: PathLike,
    data: Sequence[PathLike] = (),
    *,
    observers: Sequence[PathLike] = (),
    options: LogOptions | None = None,
    plot: PathLike | None = None,
    starts: int = 100,
    seed: int = 0,
    region: str | None = None,
    accept: str | None = None,
) -> Comparison:
    """Build every estimator from one model file, and score them on data that none has seen.

    Args:
        model: The model file.
        data: Logs. The last is scored and the others train; a single log is cut in half. Without
            any, the model is simulated with its noise.
        observers: Observer files of this model. Without any, one is designed and one learned.
        options: How to find the signals in the logs.
        plot: Gets the results as a picture: .png, .svg or .pdf.
        starts: How many guesses far from the truth each estimator gets.
        seed: Of the simulated noise and of those guesses.
        region: As for `design`, unless observers are given.
        accept: Likewise.

    Returns:
        Each estimator's errors, lost starts and time for a step, and the filters' tuning.

    Raises:
        InputError: A file or an argument is not usable, or an observer is of another model.
        ProofError: An observer has no exact proof.
        DesignError: No observer was given, and none was found.

    Example:
        >>> from contract_observer import shipped
        >>> from contract_observer_design import compare
        >>> henon = shipped.plant('henon')
        >>> result = compare(henon.model, observers=[henon.observer], starts=10)
        >>> list(result.rows), result.rows['henon'].diverged
        (['henon', 'henon alone', 'EKF', 'UKF', 'differences'], 0)
    """
    logs, files = as_paths(data), as_paths(observers)
    if starts < 0 or seed < 0:
        raise InputError('The far starts and the seed of a comparison must be zero or more.')
    options = options or LogOptions()
    require_log(logs, options)
    check_outputs(plot=plot, model=model, observers=files, logs=logs, topics=options.topics)
    plant = read_model(model)
    warnings: list[str] = []
    given = _labelled(plant, files)
    runs = _logged(plant, logs, options, warnings) if logs else _simulated(plant, seed)
    chosen = given or _made(plant, runs.training if logs else (), warnings, region, accept)
    for name, observer in chosen.items():
        if observer.verdict.guarantee == 'bounded':
            warnings.append(
                f'{name}: {observer.verdict.summary()} Far starts count in what it covers.'
            )
    evaluation = Evaluation(_with_observers_alone(chosen), runs.training, simulated=not logs)
    rows = evaluation.rows(runs.test, starts, seed)
    if plot is not None:
        draw(plot, evaluation, runs.test, rows, starts)
    scored = 'states' if evaluation.plant.has_references(runs.test) else 'predictions'
    tunings = {name: kalman.tuning for name, kalman in evaluation.filters.items()}
    distinct = tuple(dict.fromkeys(warnings))
    return Comparison(plant.name, *runs.descriptions, scored, starts, rows, tunings, distinct)


def _labelled(model: Model, files: Sequence[PathLike]) -> dict[str, Observer]:
    found: dict[str, Observer] = {}
    for path in files:
        observer = load(path)
        if keys := observer.model.differences(model):
            raise InputError(
                f'{path}: it was not made from {model.source.file}, which differs in '
                f'{", ".join(keys)}. Leave --observer out, or give the model that it was made from.'
            )
        label = Path(path).name.removesuffix('.yaml').removesuffix('.observer')
        taken = label in (*found, 'EKF', 'UKF', DIFFERENCES)
        found[str(path) if taken else label] = observer
    return found


def _with_observers_alone(chosen: Mapping[str, Observer]) -> dict[str, Observer]:
    found = {}
    for name, observer in chosen.items():
        found[name] = observer
        if observer.uncertainty() is not None:
            label = name + ALONE
            while label in chosen:
                label += "'"
            found[label] = Observer(observer.file.without_filter(), observer.verdict)
    return found


def _made(
    model: Model,
    training: Sequence[Segment],
    warnings: list[str],
    region: str | None,
    accept: str | None,
) -> dict[str, Observer]:
    # Imported late: given observers need no solver.
    from contract_observer_design.synthesis.designer import design

    with tempfile.TemporaryDirectory() as folder:
        designed, learned = Path(folder, 'designed.yaml'), Path(folder, 'learned.yaml')
        design(model.source.file, designed, region=region, accept=accept)
        try:
            warnings += learn_into(learned, model, training, region=region, accept=accept)
        except (DesignError, InputError) as error:
            warnings.append(f'No observer was learned. {error}')
        return {path.stem: load(path) for path in (designed, learned) if path.exists()}


def learn_into(
    path: PathLike, model: Model, training: Sequence[Segment], **options: Any
) -> Sequence[str]:
    """Learn from runs, or without any from simulations. Write the file, and return the notes."""
    from contract_observer_design.learning import learn_observer
    from contract_observer_design.synthesis.certificate import save

    outcome = learn_observer(model, training, **options)
    save(outcome.file, path)
    return outcome.notes


def _simulated(model: Model, seed: int) -> _Data:
    training, test = simulated_runs(model, seed)
    trained, scored = (f'{sum(map(len, runs)):,}' for runs in (training, test))
    words = f'{trained} simulated samples', f'{scored} other simulated samples'
    return _Data(training, test, words)


def _logged(
    model: Model, paths: Sequence[PathLike], options: LogOptions, warnings: list[str]
) -> _Data:
    runs = []
    for path in paths:
        log = load_log(path, model, options)
        warnings += log.warnings(path)
        runs.append(logged_runs(model, log, str(path), warnings))
    *others, last = map(str, paths)
    if any(os.path.samefile(other, last) for other in others):
        raise InputError(f'{last}: this log would both train and be scored. Give it once.')
    if others:
        training, test = [run for group in runs[:-1] for run in group], runs[-1]
        return _Data(training, test, (', '.join(others), last))
    return _Data(*halves(runs[0]), (f'the first half of {last}', 'its second half'))
