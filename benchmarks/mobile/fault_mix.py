"""The mobile robot's fault mix: is the pose ever wrong while the node reports OK?

A pose is wrong if it is over 2 m or 0.5 rad off, and that error is outside the 99.9% region of its
own covariance. It is back once it stays within 1 m and 0.2 rad.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .mishaps import HARMLESS, MISHAPS, Episode, Mishap
from .node import GRID, Watched, errors, watch
from .robot import FIX, SECOND, START, Floats, Message, Scenario, simulate
from .tables import print_table

WRONG_METRES, WRONG_RADIANS = 2.0, 0.5
BACK_METRES, BACK_RADIANS = 1.0, 0.2
CHI_SQUARED = {1: 10.83, 2: 13.82}  # 99.9%, by the degrees of freedom
AFTER = 60  # seconds that a drive goes on after its last fault
STAYS = 10  # seconds at an episode's end for which the pose must be back


class Spell(NamedTuple):
    """The longest unbroken time for which a pose was wrong, and the largest errors in any."""

    seconds: float
    metres: float
    radians: float

    def __str__(self) -> str:
        text = f'{self.seconds:.1f} s, {self.metres:.1f} m, {self.radians:.2f} rad'
        return text if self.seconds else 'never'


class Outcome(NamedTuple):
    """One episode. `back` and `calm` count from the last fault's end, and are inf for never."""

    name: str
    under_ok: Spell
    unseen: Spell  # also under OK, but before the first report that a fix could have reached
    at_start: Spell  # also under OK, but before any fault, while the heading is being found
    back: float
    calm: float  # until the reports are OK for good
    false_alarms: list[str]

    def misses(self) -> list[str]:
        texts = [f'false alarm: {text}' for text in self.false_alarms[:1]]
        if self.under_ok.seconds:
            texts.append(f'wrong under OK for {self.under_ok}')
        if self.back == math.inf:
            texts.append('the estimate does not come back')
        return [f'{self.name}: {text}' for text in texts]


def play(mishaps: Sequence[Mishap], seed: int, before: float = 30, after: float = AFTER) -> Outcome:
    """Drive for `before` seconds, meet mishaps that start within 5 s, and drive on `after` them."""
    names = ' + '.join(mishap.__name__ for mishap in mishaps)
    rng = random.Random(f'{names} {seed}')
    rate, latency = (1, 5)[seed % 2], rng.choice([0, 0.1, 0.3])
    episode = Episode(Scenario(fix_rate=rate, fix_latency=latency))
    for mishap in mishaps:
        mishap(episode, before + rng.uniform(0, 5), rng)
    scenario = replace(episode.scenario, duration=episode.end + after)
    drive = simulate(scenario, rng.getrandbits(32))
    messages = episode.messages(drive)
    seen = watch(messages, scenario.duration)
    fixes = [x for x in messages if x.topic == FIX and x.values]
    faults_begin = math.inf if set(mishaps) <= set(HARMLESS) else START + before * SECOND
    return Outcome(
        f'{names} (seed {seed}, {rate} Hz, {latency} s late)',
        *judge(seen, drive.pose(seen.times), fixes, episode, before),
        ['; '.join(texts) for time, texts in seen.reports.items() if texts and time < faults_begin],
    )


def judge(
    seen: Watched, truth: Floats, fixes: Sequence[Message], episode: Episode, before: float
) -> tuple[Spell, Spell, Spell, float, float]:
    """Return an Outcome's `under_ok`, `unseen`, `at_start`, `back` and `calm`."""
    miss, times, reported = errors(seen.poses, truth), seen.times, np.array([START, *seen.reports])
    metres, radians = np.hypot(miss[:, 0], miss[:, 1]), np.abs(miss[:, 2])
    weighed = np.einsum(
        'ki,kij,kj->k', miss[:, :2], np.linalg.inv(seen.covariances[:, :2, :2]), miss[:, :2]
    )
    # Negated, so that NaN is wrong.
    wrong = ~((metres <= WRONG_METRES) | (weighed <= CHI_SQUARED[2]))
    wrong |= (radians > WRONG_RADIANS) & (radians**2 > CHI_SQUARED[1] * seen.covariances[:, 2, 2])
    is_ok = np.array([True, *(not texts for texts in seen.reports.values())])
    is_ok = is_ok[np.searchsorted(reported, times, side='right') - 1]
    unseen = np.zeros(len(times), bool)
    for onset in episode.onsets:
        since = START + round(onset * SECOND)
        shown = next(fix.arrival for fix in fixes if fix.stamp >= since)
        unseen |= (since - GRID <= times) & (times < reported[reported >= shown][0])
    seconds = (times - START) / SECOND - episode.end
    early = times < START + before * SECOND
    return (
        _spell(wrong & is_ok & ~unseen & ~early, metres, radians),
        _spell(wrong & is_ok & unseen, metres, radians),
        _spell(wrong & is_ok & early, metres, radians),
        _for_good((metres <= BACK_METRES) & (radians <= BACK_RADIANS), seconds),
        _for_good(is_ok, seconds),
    )


def _spell(wrong: NDArray[np.bool_], metres: Floats, radians: Floats) -> Spell:
    longest = max((len([*run]) for flag, run in itertools.groupby(wrong) if flag), default=0)
    largest = (float(x.max(initial=0, where=wrong)) for x in (metres, radians))
    return Spell(longest * GRID / SECOND, *largest)


def _for_good(holds: NDArray[np.bool_], seconds: Floats) -> float:
    last = float(seconds.max(initial=0, where=~holds))
    return last if last <= seconds[-1] - STAYS else math.inf


def mix(rounds: int, seed: int) -> dict[str, list[Outcome]]:
    """Play each mishap alone in each round, and twice two or three that overlap."""
    rng, seeds = random.Random(seed), range(seed * rounds, (seed + 1) * rounds)
    outcomes = {mishap.__name__: [play([mishap], k) for k in seeds] for mishap in MISHAPS}
    several = [(rng.sample(MISHAPS[1:], count), k) for k in seeds for count in (2, 3)]
    return outcomes | {'several': [play(*arguments) for arguments in several]}


def _worst(spells: Iterable[Spell]) -> Spell:
    return Spell(*map(max, zip(*spells)))


def _wait(seconds: float) -> str:
    return f'{seconds:.1f} s' if seconds < math.inf else f'over {AFTER - STAYS} s'


def report(rounds: int, seed: int) -> list[str]:
    """Print the worst of each kind, and return the misses."""
    kinds, rows = mix(rounds, seed), []
    for name, outcomes in kinds.items():
        spells = _worst(x.under_ok for x in outcomes), _worst(x.unseen for x in outcomes)
        waits = max(x.back for x in outcomes), max(x.calm for x in outcomes)
        rows.append([name, len(outcomes), *spells, *map(_wait, waits)])
    print_table(
        'The mobile robot: the worst of each kind (targets: never wrong under OK, and back)',
        ['kind', 'drives', 'wrong under OK', 'before a report could tell', 'back', 'OK again'],
        rows,
    )
    every = [x for outcomes in kinds.values() for x in outcomes]
    starts = [x.at_start for x in every if x.at_start.seconds]
    print(f'drives with a false alarm: {sum(bool(x.false_alarms) for x in every)} (target 0)')
    print(
        f'wrong under OK while the heading is first found, before any fault: in {len(starts)} of '
        f'{len(every)} drives, at worst {_worst(x.at_start for x in every)}'
    )
    return [text for x in every for text in x.misses()]
