"""Measure the shipped mobile_robot against an EKF, in simulation and on a real Husky.

    python benchmarks/mobile_robot.py [--only {accuracy,husky,load}] [--seeds 4] [--plot FILE]

It exits with 1 if a target is missed. The Husky's bag is looked for in CONTRACT_OBSERVER_DATA.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from mobile import accuracy, bags, husky, load, picture
from mobile.robot import Noise, Scenario
from mobile.tables import print_table

from contract_observer.stream import read_parameters

# The fixes' rate in Hz, their latency in seconds, and their noise in metres.
CASES = [(rate, latency, 0.5) for rate in (1, 5) for latency in (0, 0.1, 0.3)]
CASES += [(1, 0.3, 0.1), (1, 0.3, 2.0)]
DURATION = 75


def simulated(seeds: int) -> Iterator[str]:
    """Print the errors beside the EKF's, and yield the misses."""
    results = {}
    for rate, latency, noise in CASES:
        scenario = Scenario(DURATION, rate, latency, noise=Noise(fix=noise))
        name = f'{rate} Hz, {latency * 1000:.0f} ms late, {noise} m'
        results[name] = accuracy.compare(scenario, range(seeds))
    for figure, title in (
        ('position', f'position after {accuracy.SETTLED} s, in m, and over the better EKF'),
        ('yaw', f'yaw after {accuracy.SETTLED} s, in rad, and over the better EKF'),
        ('start', f'position in the first {accuracy.SETTLED} s, in m, and over the first EKF'),
    ):
        rows = []
        for name, result in results.items():
            errors, ratio = [getattr(x, figure) for x in result[:3]], result.ratios()[figure]
            best = ('ours', 'EKF', 'EKF, true heading')[errors.index(min(errors))]
            rows.append([name, *(f'{x:.3f}' for x in errors), f'{ratio:.3f}', best])
            if not ratio <= accuracy.LIMIT:
                yield f"{name}: the error ({figure}) is {ratio:.3f} times the EKF's"
        print_table(
            f'RMS error of the newest {title} (target {accuracy.LIMIT}, {seeds} seeds)',
            ['fixes', 'ours', 'EKF', 'EKF, true heading', 'ratio', 'best'],
            rows,
        )
    for name, result in results.items():
        yield from (f'{name}: a healthy drive warns, {text}' for text in result.warnings[:1])


def real(plot: Path | None) -> Iterator[str]:
    """Print the Husky's drift beside the EKF's, and yield the misses."""
    if not bags.HUSKY.is_file():
        yield f'there is no {bags.HUSKY}: set CONTRACT_OBSERVER_DATA'
        return
    with tempfile.TemporaryDirectory() as folder:
        first, second = (
            [husky.Pass(bags.HUSKY, Path(folder), phase, half) for phase in husky.PHASES]
            for half in (1, 2)
        )
        tried, noise = husky.tune_ours(first), husky.tune_ekf(first)
        tuning = {f'process_noise {x}': drift for x, drift in tried.items()}
        tuning['EKF'] = husky.drift(first, (x.ekf(noise) for x in first))
        _print_drifts("The Husky's first half, on which the noise is chosen", tuning)
        print(f"The EKF's is {noise}")
        tracks = [x.ours() for x in second]
        ours, peer = (
            husky.drift(second, tracks),
            husky.drift(second, (x.ekf(noise) for x in second)),
        )
        plain = husky.drift(second, (x.ours({}) for x in second))
    _print_drifts(
        f'Its second half (targets, as shipped: {husky.LIMIT}, and {husky.COVERED:.0%} covered)',
        {'as shipped': ours, 'no process_noise': plain, 'EKF': peer},
    )
    if plot:
        picture.draw(plot, second[0], tracks[0])
    if read_parameters(husky.PARAMETERS).process_noise != dict.fromkeys('xy', max(tried)):
        yield f'{husky.PARAMETERS.name} does not have the chosen process_noise, {max(tried)}'
    if not ours.rms <= husky.LIMIT * peer.rms:
        yield f"the Husky's drift is {ours.rms / peer.rms:.3f} times the EKF's"
    if not ours.covered >= husky.COVERED:
        yield f"the covariance covers only {ours.covered:.0%} of the Husky's drifts"


def _print_drifts(title: str, drifts: dict[str, husky.Drift]) -> None:
    header = ['', 'stretches', 'RMS drift, m', 'largest', 'RMS by the covariance']
    rows = [
        [
            name,
            x.stretches,
            *(f'{m:.2f}' for m in (x.rms, x.largest, x.expected)),
            f'{x.covered:.0%}',
            f'{x.rms / drifts["EKF"].rms:.3f}',
        ]
        for name, x in drifts.items()
    ]
    print_table(title, [*header, 'in the 95% band', 'ratio'], rows)


def costs() -> Iterator[str]:
    """Print the CPU time and the memory, and yield the misses."""
    rows, scenario = [], Scenario(duration=600, fix_rate=5, fix_latency=0.3)
    for name, latency in (('the fixes', 0), ('the fixes and the odometry', 0.3)):
        cpu, busiest, early, late, dropped = load.measure(scenario, latency)
        megabytes = (f'{size / 1e6:.2f}' for size in (early, late))
        rows.append([name, f'{cpu:.1%}', f'{busiest:.1%}', *megabytes, dropped])
        if cpu >= 1 or dropped:
            yield f'with {name} late, the node does not keep up'
        if late > load.GROWTH * early:
            yield f'with {name} late, the memory grows by {late / early - 1:.0%}'
    print_table(
        f'Rewinding, with fixes at 5 Hz (targets: under 100%, {load.GROWTH} times the memory)',
        ['300 ms late', 'CPU', 'in the worst second', 'MB at 1 min', 'MB at 10 min', 'dropped'],
        rows,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('--only', choices=['accuracy', 'husky', 'load'])
    parser.add_argument('--seeds', type=int, default=4, help='drives for each row')
    parser.add_argument('--plot', type=Path, help="a file for the Husky's track")
    arguments = parser.parse_args()
    parts = {'accuracy': simulated(arguments.seeds), 'husky': real(arguments.plot), 'load': costs()}
    misses = [x for name, part in parts.items() if arguments.only in (None, name) for x in part]
    for miss in misses:
        print(f'MISSED: {miss}')
    return int(bool(misses))


if __name__ == '__main__':
    sys.exit(main())
