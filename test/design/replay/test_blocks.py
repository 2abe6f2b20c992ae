"""A table that is read in blocks gives what it gives row by row."""

import dataclasses
import random
from pathlib import Path

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer.stream import Estimator
from contract_observer_design import run
from contract_observer_design.learning import simulated_segment
from contract_observer_design.logs import LogOptions, table_blocks, text
from contract_observer_design.logs.float_text import table_text
from contract_observer_design.replay import runner, tally

TIMES = {
    'seconds': ('time', lambda t: repr(t / 1e9)),
    'epoch': ('time', lambda t: '{}.{:09}'.format(*divmod(1_700_000_000 * 10**9 + t, 10**9))),
    'wrapping': ('time_us', lambda t: str((t // 1000 - 1_234_567) % 2**32)),
    'two columns': ('sec,nanosec', lambda t: '{},{}'.format(*divmod(t, 10**9))),
}

FORWARD_ONLY = Path(__file__).parents[2] / 'runtime/core/format_2/wheeled_robot.observer.yaml'


def faulty_log(observer, form, rng, counter):
    """Return a simulation of 1,500 rows as text, with a fault in about every 300th."""
    segment = simulated_segment(observer.model, 0, 1499 * observer.sample_time)
    columns = [segment.inputs, segment.measurements.copy(), segment.targets]
    if counter:
        columns[1] = np.round(columns[1] * 1000) % 512
    header, spell = TIMES[form]
    lines = [','.join([header, *observer.inputs, *observer.measurements, *observer.states, 'note'])]
    step, time = round(observer.sample_time * 1e9), 0
    for row in np.hstack(columns).tolist():
        cells, fault = [*map(repr, row), 'ok'], rng.randrange(2400)
        time += step * {0: 50, 1: 0, 2: 2, 3: -300 * (time > 300 * step)}.get(fault, 1)
        if 4 <= fault < 8:
            cells[rng.randrange(len(row))] = ['', 'nan', '9.5', '"0.5"'][fault - 4]
        lines.append(','.join([spell(time), *cells]))
    return '\n'.join(lines) + '\n'


@pytest.mark.parametrize(
    ('name', 'form', 'options'),
    [
        ('pendulum', 'seconds', {'filter': False}),
        ('pendulum', 'wrapping', {'rule': 'trapezoid', 'skip': 700}),
        ('dc_motor', 'epoch', {'counter': True}),
        ('wheeled_robot', 'two columns', {'file': FORWARD_ONLY}),
        ('two_tanks', 'seconds', {}),
        ('henon', 'seconds', {}),
    ],
)
def test_blocks_change_no_estimate_and_no_figure(name, form, options, save, monkeypatch):
    options = dict(options)
    file = options.pop('file', shipped.plant(name).observer)
    counter = options.pop('counter', False)
    log = save(faulty_log(load(file), form, random.Random(name + form), counter))
    if counter:
        options['options'] = LogOptions({'position': 'position*0.001'}, period={'position': 512})
    observer = load(file, options.get('rule', 'midpoint'), filter=options.get('filter', True))
    monkeypatch.setattr(runner, 'load', lambda *_, **__: observer)
    monkeypatch.setattr(text, 'PIECE', 15_000)
    monkeypatch.setattr(tally, '_DENSE_ROWS', 224)
    update, singly = Estimator.update, []
    monkeypatch.setattr(Estimator, 'update', lambda *given: singly.append(1) or update(*given))
    result = run(file, log, log.with_name('blocks.csv'), **options)
    assert len(singly) < 0.7 * result.rows
    monkeypatch.setattr(table_blocks.PieceReader, 'read', lambda *_: None)
    expected = run(file, log, log.with_name('rows.csv'), **options)
    assert log.with_name('blocks.csv').read_bytes() == log.with_name('rows.csv').read_bytes()
    assert dataclasses.asdict(result) == dataclasses.asdict(expected)


def test_a_quoted_cell_may_span_two_pieces(save, monkeypatch):
    remark = '"' + '1,2,3,4\n' * 10 + '"'
    rows = ''.join(f'{k / 500},0.1,0.35,{remark * (k % 40 == 0)}\n' for k in range(200))
    monkeypatch.setattr(text, 'PIECE', 20)
    log = save('time,position,torque,remark\n' + rows)
    result = run(shipped.plant('pendulum').observer, log, filter=False)
    assert (result.rows, result.dropped, result.resets) == (200, {}, 0)


def test_a_table_of_floats_is_written_as_repr_writes_them():
    rng, count = np.random.default_rng(0), 6000
    powers = np.array([base**k for base in (2.0, 10.0) for k in range(-60, 60)])
    values = [
        rng.integers(0, 2**64, count, dtype=np.uint64).view(float),
        rng.normal(size=count) * 10.0 ** rng.integers(-6, 17, count),
        rng.integers(-(10**6), 10**6, count) / 10.0 ** rng.integers(0, 12, count),
        rng.integers(2**50, 2**53, count) * 2.0 ** rng.integers(-8, 0, count),
        *(np.nextafter(powers, toward) for toward in (0, powers, np.inf)),
        [0.0, -0.0, np.nan, np.inf, -np.inf, 0.1 + 0.2],
    ]
    table = np.concatenate(values).reshape(-1, 3)
    assert table_text(table, '\t').splitlines() == ['\t'.join(map(repr, r)) for r in table.tolist()]
