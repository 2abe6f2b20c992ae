"""The last stage of `design`: simulate the observer, and give it a filter if the model allows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from contract_observer.file import ObserverFile
from contract_observer.model import Model
from contract_observer_design.analysis.plant import Outline
from contract_observer_design.filtering.settings import designed_filter, rms, simulations, varied
from contract_observer_design.filtering.tethering import SideBySide, side_by_side, tethered

_FAR_FROM_LIMIT = 3  # times the filter's error
BREAKS_DOWN = (
    "The filter breaks down on the model's own simulation, so the file has none. The plant may be "
    'too stiff for its sample_time.'
)


def lacking_noise(model: Model) -> list[str] | None:
    """Return None if the model allows a filter, and otherwise any warning that it needs."""
    lacking = [name for name in model.measurements if name not in model.noise]
    if model.measurements and not lacking:
        return None
    advice = (
        f'The model gives no noise for {", ".join(lacking)}, so the file has no filter. Add that '
        "under noise, for an EKF's accuracy and a covariance."
    )
    return [advice] if lacking and model.noise else []


def with_filter(
    plant: Outline, file: ObserverFile, wanted: bool, judged: bool = True
) -> tuple[ObserverFile, list[str]]:
    """Return the file, with a filter if one is wanted and can be had, and any warnings.

    An observer that is `judged` gets a warning if it is far less accurate than the filter.
    """
    model = plant.model
    if (advice := lacking_noise(model)) is not None:
        return file, advice if wanted else []
    runs = simulations(plant) + varied(plant, file.reduction.held)
    runner = designed_filter(plant, file, runs)
    pairs = list(side_by_side(file, runner, runs))
    if runs and not pairs:
        return file, [BREAKS_DOWN] if wanted else []
    warnings = list(_far_from_limit(file, pairs, wanted)) if judged and pairs else []
    if wanted and not runs:
        warnings.append(
            "The model's simulation does not stay finite and in the region, so the filter is "
            'untried and its tether is a guess. Mend the simulation, or use learn with a log.'
        )
    return (tethered(file, runner.spec, pairs) if wanted else file), warnings


def _far_from_limit(file: ObserverFile, pairs: Sequence[SideBySide], kept: bool) -> Iterator[str]:
    """Hold the observer's steady error against the filter's, which is about the least there is."""
    sizes = rms(np.concatenate([pair.data.targets for pair in pairs]))
    alone, best = (
        rms(np.concatenate([(getattr(x, key) - x.data.targets)[len(x.data) // 2 :] for x in pairs]))
        for key in ('observer', 'filter')
    )
    shares = np.where(sizes > 0, 1 / np.maximum(sizes, 1e-300), 0)
    ratio = math.hypot(*alone * shares) / max(math.hypot(*best * shares), 1e-12)
    if ratio > _FAR_FROM_LIMIT:
        k = int(np.argmax(alone * shares))
        use = 'That loosens the tether, and matters most with --no-filter. ' if kept else ''
        yield (
            f"In the model's simulation, the proved observer alone has {ratio:.3g} times a Kalman "
            f"filter's steady error ({alone[k]:.3g} against {best[k]:.3g} in "
            f'{file.model.states[k]}). {use}A lower --rate, a narrower region or learn may help.'
        )
