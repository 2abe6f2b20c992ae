"""Run the pendulum and the mobile robot through seeded random mixes of faults.

    python benchmarks/faults.py [--samples 1000000] [--seed 0] [--observer FILE]
                                [--rounds 4] [--only {pendulum,mobile_robot}]

The mobile robot's faults are in mobile/mishaps.py, and are judged in mobile/fault_mix.py.

The pendulum's run is cut into episodes. Each starts with one to three faults that overlap, and ends
with a stretch in which its error is compared with that of a copy that gets clean data. The observer
must have the signals of the shipped pendulum. Half of the samples come on one topic, and half on
two.
"""

import argparse
import math
import random
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from contract_observer.file import read_observer
from contract_observer.observer import load
from contract_observer.plant import PlantSample, simulate
from contract_observer.shipped import plant
from contract_observer.stream import Aligner, Estimator, parse_parameters, stamp_of, topic_readers

SECOND = 10**9
HOUR = 3600 * SECOND
EPOCH = 1_700_000_000 * SECOND
FAULTY, SETTLING, JUDGED = 400, 1400, 200  # samples in the three parts of an episode
LIMIT = 1.05  # for the error with faults over the error without


@dataclass
class Time:
    sec: int
    nanosec: int


@dataclass
class Header:
    stamp: Time


@dataclass
class JointState:
    header: Header
    name: list[str]
    position: list[float]
    effort: list[float]


@dataclass
class Packet:
    """A message on its way, with the sample that it comes from."""

    index: int
    topic: str
    stamp: int
    received: int
    name: list[str]
    position: list[float]
    effort: list[float]


Episode = list[Packet]
Fault = Callable[[Episode, int, int, random.Random], Episode]
FAULTS: list[Fault] = []


def fault(function: Fault) -> Fault:
    """Register a fault. It spoils the packets of an episode from `start` to `end`."""
    FAULTS.append(function)
    return function


def each(episode: Episode, start: int, end: int, change: Callable[[Packet], list]) -> Episode:
    spoiled = [new for packet in episode[start:end] for new in change(packet)]
    return episode[:start] + spoiled + episode[end:]


def shifted(packets: Episode, stamp: int, received: int, topic: str = '') -> Episode:
    return [
        replace(p, stamp=p.stamp + stamp, received=p.received + received)
        if topic in ('', p.topic)
        else p
        for p in packets
    ]


@fault
def not_finite(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    def spoil(values: list[float]) -> list[float]:
        return [rng.choice([x, x, x, math.nan, math.inf, -math.inf]) for x in values]

    return each(
        episode,
        start,
        end,
        lambda p: [replace(p, position=spoil(p.position), effort=spoil(p.effort))],
    )


@fault
def joints_reordered(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    def flip(p: Packet) -> Episode:
        return [replace(p, name=p.name[::-1], position=p.position[::-1], effort=p.effort[::-1])]

    return each(episode, start, end, flip)


@fault
def joints_split(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    def split(p: Packet) -> Episode:
        parts = [slice(k, k + 1) for k in range(len(p.name))]
        return [
            replace(p, name=p.name[s], position=p.position[s], effort=p.effort[s]) for s in parts
        ]

    return each(episode, start, end, split)


@fault
def empty_effort(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    return each(episode, start, end, lambda p: [replace(p, effort=[])])


@fault
def duplicates(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    return each(episode, start, end, lambda p: [p] * rng.randint(1, 3))


@fault
def disorder(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    part = episode[start:end]
    order = sorted(range(len(part)), key=lambda k: k + rng.uniform(0, 6))
    mixed = [replace(part[k], received=slot.received) for k, slot in zip(order, part)]
    return episode[:start] + mixed + episode[end:]


@fault
def zero_stamps(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    return each(episode, start, end, lambda p: [replace(p, stamp=0)])


@fault
def frozen_clock(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    return each(episode, start, end, lambda p: [replace(p, stamp=episode[start].stamp)])


@fault
def clock_hours_apart(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    skew = rng.choice([-5, -1, 2]) * HOUR
    apart = shifted(episode[start:end], skew, 0, episode[start].topic)
    return episode[:start] + apart + episode[end:]


@fault
def future_stamp(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    ahead = rng.choice([SECOND, HOUR, 10_000 * HOUR])
    return each(episode, start, start + 1, lambda p: shifted([p], ahead, 0))


@fault
def jump_back(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    back = -rng.choice([1, 10, 600]) * SECOND
    return episode[:start] + shifted(episode[start:], back, rng.choice([0, back]))


@fault
def gap(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    length = rng.choice([5 * SECOND, HOUR])
    return episode[:start] + shifted(episode[end:], length, length)


@fault
def wrapped_angle(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    def wrap(p: Packet) -> Episode:  # into 0 to 2 pi, so that a swing through zero crosses it
        return [replace(p, position=[x % math.tau if math.isfinite(x) else x for x in p.position])]

    return each(episode, start, end, wrap)


@fault
def spike(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    size = rng.choice([3.0, -100.0, 1e6, 1e300])

    def add(p: Packet) -> Episode:
        return [replace(p, position=[x + size for x in p.position])]

    return each(episode, start, start + 2, add)


@fault
def publisher_restarts(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    return each(episode, start, end, lambda p: [] if p.topic == episode[start].topic else [p])


@fault
def burst(episode: Episode, start: int, end: int, rng: random.Random) -> Episode:
    def pile_up(p: Packet) -> Episode:  # they arrive at once, and a full queue loses some
        return [replace(p, received=episode[end - 1].received)] * (rng.random() < 0.7)

    return each(episode, start, end, pile_up)


class Chain:
    """The node's path from a message to an estimate, without ROS."""

    def __init__(self, observer: Path, torque_topic: str) -> None:
        flat = {}
        for name, topic, path in (
            ('position', 'joints', 'position[hinge]'),
            ('torque', torque_topic, 'effort[hinge]'),
        ):
            entry = {'topic': topic, 'type': 'sensor_msgs/msg/JointState', 'field': path}
            flat.update({f'subscribe.{name}.{key}': value for key, value in entry.items()})
        parameters = parse_parameters(flat)
        self.estimator = Estimator(load(observer))
        self.aligner = Aligner(self.estimator.observer, parameters)
        self.readers = topic_readers(parameters.subscribe)
        self.not_finite = self.restarts = 0

    def errors(self, episode: Episode, truth: list[PlantSample]) -> tuple[float, float]:
        """Return the RMS errors of angle (to a whole turn) and velocity at the episode's end."""
        judged = {p.stamp: p.index for p in episode if p.index >= FAULTY + SETTLING}
        misses = []
        for p in episode:
            message = JointState(
                Header(Time(*divmod(p.stamp, SECOND))), p.name, p.position, p.effort
            )
            values = self.readers[p.topic].read(message)
            for sample in self.aligner.push(p.topic, stamp_of(message), p.received, values):
                estimate = self.estimator.update(sample)
                if estimate is None:
                    continue
                self.not_finite += not all(map(math.isfinite, estimate.values))
                self.restarts += self.estimator.observer.status().restarted
                if p.index >= FAULTY + SETTLING and sample.stamp in judged and not sample.between:
                    q, v = truth[judged[sample.stamp]].state
                    turn = math.remainder(estimate.values[0] - q, math.tau)
                    misses.append((turn, estimate.values[1] - v))
        if len(misses) < JUDGED - 2:
            return math.inf, math.inf
        angle, velocity = (math.hypot(*column) / math.sqrt(len(misses)) for column in zip(*misses))
        return angle, velocity


@dataclass
class FaultResult:
    """What a run found."""

    samples: int = 0
    not_finite: int = 0
    resets: int = 0
    restarts: int = 0
    clean_restarts: int = 0
    worst_ratio: float = 0.0
    unrecovered: list[str] = field(default_factory=list)
    faults: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)


def packets(truth: list[PlantSample], topics: list[str], rng: random.Random) -> Episode:
    episode = []
    for index, sample in enumerate(truth):
        stamp = EPOCH + round(sample.time * SECOND)
        for order, topic in enumerate(rng.sample(topics, len(topics))):
            received = stamp + 200_000 * order + rng.randrange(100_000, 300_000)
            joints = ['other', 'hinge'], [math.nan, *sample.measurements], [0.0, *sample.inputs]
            episode.append(Packet(index, topic, stamp, received, *joints))
    return episode


def spoil(episode: Episode, faults: list[Fault], rng: random.Random) -> Episode:
    for apply in faults:
        room = sum(packet.index < FAULTY for packet in episode)
        if room > 2:
            start = rng.randrange(room - 2)
            episode = apply(episode, start, rng.randrange(start + 1, room), rng)
    return episode


def run(observer: Path, samples: int, seed: int) -> FaultResult:
    """Run about `samples` samples, and return what came of it."""
    outcome, rng, length = FaultResult(), random.Random(seed), FAULTY + SETTLING + JUDGED
    for topics in (['joints'], ['joints', 'torques']):
        simulation = simulate(read_observer(observer).model, math.inf, seed)
        clean, faulty = Chain(observer, topics[-1]), Chain(observer, topics[-1])
        stamp_shift = receive_shift = 0
        for _ in range(math.ceil(samples / length / 2)):
            truth = [next(simulation) for _ in range(length)]
            episode = packets(truth, topics, rng)
            faults = rng.sample(FAULTS, rng.randint(1, 3))
            spoiled = spoil(shifted(episode, stamp_shift, receive_shift), faults, rng)
            stamp_shift = spoiled[-1].stamp - episode[-1].stamp
            receive_shift = spoiled[-1].received - episode[-1].received
            errors = zip(faulty.errors(spoiled, truth), clean.errors(episode, truth))
            ratio = max(with_faults / without for with_faults, without in errors)
            names = [apply.__name__ for apply in faults]
            if not ratio <= LIMIT:
                outcome.unrecovered.append(f'{ratio:.3g} after {names} on {topics}')
            outcome.worst_ratio = max(outcome.worst_ratio, ratio)
            outcome.faults.update(names)
            outcome.samples += length
        outcome.not_finite += faulty.not_finite
        outcome.restarts += faulty.restarts
        outcome.clean_restarts += clean.restarts
        outcome.resets += faulty.estimator.resets
        outcome.dropped += faulty.aligner.dropped + faulty.estimator.dropped
    return outcome


def report(observer: Path, samples: int, seed: int) -> list[str]:
    """Print what a run found, and return the misses."""
    outcome = run(observer, samples, seed)
    print(f'{outcome.samples} samples, {outcome.faults.total()} faults, {outcome.resets} resets')
    print(
        f'restarts of the filter: {outcome.restarts}, and {outcome.clean_restarts} without faults'
    )
    print(f'dropped: {dict(outcome.dropped)}')
    print(f'estimates that are not finite: {outcome.not_finite} (target 0)')
    print(f'worst error over the fault-free one: {outcome.worst_ratio:.4f} (target {LIMIT})')
    misses = [f'not recovered: {line}' for line in outcome.unrecovered]
    return misses + ['some estimates are not finite'] * bool(outcome.not_finite)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('--samples', type=int, default=1_000_000)
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--observer', type=Path, default=plant('pendulum').observer)
    parser.add_argument('--rounds', type=int, default=4, help="drives for each robot's fault")
    parser.add_argument('--only', choices=['pendulum', 'mobile_robot'])
    arguments, misses = parser.parse_args(), []
    if arguments.only != 'mobile_robot':
        misses += report(arguments.observer, arguments.samples, arguments.seed)
    if arguments.only != 'pendulum':
        from mobile import fault_mix  # needs rosbags, which the pendulum's mix does not

        misses += fault_mix.report(arguments.rounds, arguments.seed)
    for miss in misses:
        print(f'MISSED: {miss}')
    return int(bool(misses))


if __name__ == '__main__':
    sys.exit(main())
