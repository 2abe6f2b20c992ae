"""Columns by number, repeated names, and tables with a row for each joint."""

from pathlib import Path

import numpy as np
import pytest

from contract_observer.errors import InputError
from contract_observer_design import inspect
from contract_observer_design.cli import main
from contract_observer_design.logs import LogOptions, load_log

CASES = Path(__file__).parent / 'cases'
HINGE = {'position': 'position[hinge]', 'torque': 'effort[hinge]'}


def read(log, plant, topics=None, **columns):
    loaded = load_log(CASES / log, plant, LogOptions(map=columns, topics=topics))
    [segment] = loaded.segments
    table = np.column_stack([segment.time, segment.measurements, segment.inputs])
    return table, loaded.reading


def joints(labels=('base', 'hinge'), key='name', lag=0.0, by_joint=False):
    rows = [(k, j) for k in range(300) for j in range(len(labels))]
    rows.sort(key=lambda row: row[::-1] if by_joint else row)
    lines = [f'{k * 0.002 + j * lag:.4f},{labels[j]},{k + 1000 * j},{-j}\n' for k, j in rows]
    return f'time,{key},position,torque\n' + ''.join(lines)


def test_among_repeated_and_empty_columns_the_time_is_found_and_each_can_be_chosen(plant, capsys):
    log = CASES / 'duplicate_columns/log.csv'
    assert (inspect(log).timing.rate, inspect(log).warnings) == (pytest.approx(50), ())
    assert main(['inspect', str(log)]) == 0
    assert '#11 x' in capsys.readouterr().out
    with pytest.raises(InputError, match="any of '#8', '#11'"):
        read(log, plant, position='x', torque='#11')
    table, _ = read(log, plant, position='#8', torque='#11*2')
    np.testing.assert_allclose(table, [[0.02 * k, 0.01 * k, 1] for k in range(40)])


def test_without_a_header_columns_are_chosen_by_number(plant):
    log, signals = CASES / 'echo_csv/log.csv', {'position': '#5', 'torque': '#7'}
    given = np.loadtxt(log, delimiter=',', usecols=(1, 4, 6)) / [1e9, 1, 1]
    assert read(log, plant, time='#1+#2', **signals)[0].tolist() == given.tolist()
    assert inspect(log).messages == len(given)
    for wrong, remedy in [
        ({}, 'no header'),
        ({'time': '#1'}, r'time=#1\+#2'),
        ({'time': '#8'}, '#7'),
    ]:
        with pytest.raises(InputError, match=remedy):
            read(log, plant, **wrong, **signals)


def test_the_numbers_that_pandas_gives_unnamed_columns_are_no_data(save, plant):
    table, _ = read(
        save('0,1,2\n0.5,7,8\n0.502,9,10\n'), plant, time='0', position='1', torque='#3'
    )
    assert table.tolist() == [[0, 7, 8], [0.002, 9, 10]]


def test_a_row_for_each_joint_is_refused_until_the_joint_is_chosen(plant, topics):
    log = CASES / 'long_csv/log.csv'
    with pytest.raises(InputError, match=r"'base', 'hinge'.*effort\["):
        read(log, plant, torque='effort')
    given = np.loadtxt(log, delimiter=',', skiprows=1, usecols=(0, 2, 3))[1::2]
    for table, reading in (read(log, plant, **HINGE), read(log, plant, topics)):
        assert (table.tolist(), reading.dropped, reading.notes) == (given.tolist(), {}, ())
    with pytest.raises(InputError, match=r"no value for 'elbow' \(.* 'base', 'hinge'\)"):
        read(log, plant, position='position[elbow]', torque='effort[elbow]')


@pytest.mark.parametrize(
    ('text', 'first', 'second'),
    [(joints(), 'base', 'hinge'), (joints(('3', '7', '9'), 'motor_id'), '3', 'motor_id=7')],
    ids=['names', 'numbers'],
)
def test_signals_may_come_from_the_rows_of_different_joints(text, first, second, save, plant):
    with pytest.raises(InputError, match='several things'):
        read(save(text), plant)
    table, reading = read(
        save(text), plant, position=f'position[{first}]', torque=f'torque[{second}]*2'
    )
    assert (table[:, 1:].tolist(), reading.dropped) == ([[k, -2] for k in range(300)], {})


@pytest.mark.parametrize('options', [{'lag': 0.0005}, {'by_joint': True}])
def test_joints_with_times_of_their_own_get_a_warning(options, save, plant):
    log = save(joints(**options))
    assert 'several things' in load_log(log, plant).reading.notes[0]
    table, _ = read(log, plant, position='position[hinge]', torque='torque[hinge]')
    assert table[:, 1].tolist() == list(range(1000, 1300))


def test_labels_are_no_fault_where_each_row_fills_its_own_columns(save, plant):
    rows = ''.join(f'{k / 500},drive,,{k}\n{k / 500},encoder,{k},\n' for k in range(50))
    table, reading = read(save('time,sensor,position,torque\n' + rows), plant)
    assert (table[:, 1:].tolist(), reading.notes) == ([[k, k] for k in range(50)], ())
