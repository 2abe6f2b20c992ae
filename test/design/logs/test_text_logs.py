"""A text log gives the numbers that were put in it, or an error that names the cause."""

import contextlib
import csv
import io
import math
import random
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from contract_observer.errors import InputError
from contract_observer_design import inspect
from contract_observer_design.logs import LogOptions, load_log

HEADER = ['time', 'position', 'torque', 'v']
ROWS = [[k * 0.002, round(math.sin(k), 4), round(-1.5 + k / 8, 3), k - 2.5] for k in range(12)]
START = datetime(2024, 3, 25, 23, 59, 59, 990_000, timezone.utc)
START_NS = 1_711_411_199_990_000_000


def table(header=HEADER, delimiter=',', cell='{:.4f}'.format, time=None, end='\n'):
    rows = [[time(k) if time else cell(r[0]), *map(cell, r[1:])] for k, r in enumerate(ROWS)]
    return ''.join(delimiter.join(row) + end for row in [header, *rows])


def comma(value):
    return f'{value:.4f}'.replace('.', ',')


def dated(form, shift=0):
    return lambda k: (START + timedelta(hours=shift, milliseconds=2 * k)).strftime(form)


def under_header(line):
    return CLEAN.replace('\n', f'\n{line}\n', 1)


def amid(line):
    return CLEAN.replace('0.0100,', f'{line}\n0.0100,')


def as_rows(log):
    (segment,) = log.segments
    columns = [segment.time, segment.measurements, segment.inputs, *segment.references.values()]
    return np.column_stack(columns)


CLEAN = table()
UNITS = ['Time (s)', 'Position [rad]', 'Torque / N·m', 'v in rad/s']
SAME = {
    'clean': CLEAN,
    'utf-8 mark': CLEAN.encode('utf-8-sig'),
    'two marks': ('\ufeff' + CLEAN).encode('utf-8-sig'),
    'utf-16': table(delimiter='\t', end='\r\n').encode('utf-16'),
    'utf-16 without a mark': CLEAN.encode('utf-16-be'),
    'utf-32': CLEAN.encode('utf-32'),
    'windows-1252': table(UNITS).encode('cp1252'),
    'cyrillic title': ('Маятник, опыт 3\n' + CLEAN).encode('cp1251'),
    'carriage returns': table(end='\r'),
    'doubled carriage returns': table(end='\r\r\n'),
    'decimal commas': table(delimiter=';', cell=comma),
    'decimal commas and tabs': table(delimiter='\t', cell=comma),
    'quoted decimal commas': table(cell=lambda value: f'"{comma(value)}"'),
    'semicolons and points': table(delimiter=';'),
    'separator line': 'sep=;\n' + table(delimiter=';', cell=comma),
    'bars': table(delimiter='|'),
    'blanks': table(delimiter='   ', cell='{:9.4f}'.format),
    'numpy savetxt': '# ' + table(delimiter=' ', cell='{:.18e}'.format),
    'commented header': '# recorded, as, usual, today\n# ' + CLEAN,
    'padded': table([' time ', ' position', 'torque ', '\xa0v'], ' , '),
    'quoted': table([f'"{name}"' for name in HEADER], ', ', '"{:.4f}"'.format),
    'capitals': table([name.upper() for name in HEADER]),
    'units': table(UNITS),
    'units as suffixes': table(['time_s', 'position_rad', 'torque_Nm', 'v [rad/s]']),
    'units on two lines': table(['time', '"position\n[rad]"', 'torque', 'v']),
    'row of units': under_header('s,rad,Nm,rad/s'),
    'title': 'Pendulum, run 3, in the lab, today\n\n' + CLEAN,
    'padded title': 'Pendulum,,,\n2024-03-25,,,\n,,,\n' + CLEAN,
    'settings above': 'Robot,pendulum\nRate,500\nGain,2.5,1,0\n' + CLEAN,
    'open quote in the title': '"Pendulum\n' + CLEAN,
    'comments': '# a\n% b\n' + under_header('# c, d, e, f') + '# end\n',
    'empty rows': amid('\n,,,\n   ') + '\n\n',
    'header again': amid('time,position,torque,v'),
    'trailing separators': table(end=',,\n'),
    'no last line end': CLEAN[:-1],
    'zero bytes at the end': CLEAN + '\0' * 100,
    'zero byte in a remark': table(end=',a\0b\n'),
    'unicode minus': CLEAN.replace('-', '−'),
    'pandas index': ''.join(f'{k or ""},{line}\n' for k, line in enumerate(CLEAN.splitlines())),
    'text column': table(end=',"a, ""b""\nc"\n'),
    'milliseconds': table(['time [ms]', *HEADER[1:]], time=lambda k: str(2 * k)),
    'microseconds': table(['time_us', *HEADER[1:]], time=lambda k: str(2000 * k)),
    'nanoseconds from zero': table(time=lambda k: str(2_000_000 * k)),
    'nanoseconds from boot': table(time=lambda k: str(1_500_000_000_000 + 2_000_000 * k)),
    'time of day over midnight': table(time=dated('%H:%M:%S.%f')),
    'minutes over the hour': table(time=dated('%M:%S.%f')),
    'plotjuggler': table(['__time', '/joints/hinge/position', '/joints/hinge/torque', 'v']),
}
EPOCH = {
    'nanoseconds': lambda k: str(START_NS + 2_000_000 * k),
    'microseconds': lambda k: str(START_NS // 1000 + 2000 * k),
    'milliseconds': lambda k: str(START_NS // 10**6 + 2 * k),
    'seconds': lambda k: '{}.{:09}'.format(*divmod(START_NS + 2_000_000 * k, 10**9)),
    'iso': dated('%Y-%m-%dT%H:%M:%S.%fZ'),
    'zone': dated('%Y-%m-%d %H:%M:%S.%f+02:00', shift=2),
    'german': dated('%d.%m.%Y %H:%M:%S.%f'),
    'american': dated('%m/%d/%Y %I:%M:%S.%f %p'),
    'matlab': dated('%d-Mar-%Y %H:%M:%S.%f'),
}
REFUSED = {
    'empty': ('', 'is empty'),
    'header alone': ('time,position,torque\n', 'no rows of numbers'),
    'no header': (CLEAN.partition('\n')[2], 'no header'),
    'workbook': (b'PK\x03\x04\0\0', 'Save the sheet as CSV'),
    'binary': (bytes(range(256)), 'neither text nor a bag'),
    'typo': (CLEAN.replace('torque', 'tourque'), "Did you mean 'tourque'"),
    'no time': (CLEAN.replace('time', 'when'), '--sample-time'),
    'same name twice': (table([*HEADER[:3], 'torque']), "any of '#3', '#4'"),
    'two spellings': (table(['time', 'position', 'Torque', 'TORQUE']), "--map 'torque=Torque'"),
    'unquoted decimal commas': (table(cell=comma), 'semicolons'),
    'lost cell': (amid('0.0090,0.1,0.2'), ':7: the row has 3 cells'),
    'extra cell': (amid('0.0090,0,1,0.2,0.3'), ':7: the row has 5 cells'),
    'text in a cell': (amid('0.0090,oops,0.2,0.3'), ":7: 'oops' in column 'position'"),
    'spreadsheet error': (amid('#VALUE!,0.1,0.2,0.3'), "'#VALUE!' in column 'time'"),
    'another table': (amid('time,torque,position,v'), ":7: 'position' in column 'torque'"),
    'open quote': (amid('0.0090,"0.1,0.2,0.3'), ':7:'),
    'unmarked milliseconds': (table(time=lambda k: str(2 * k)), '--time-unit'),
    'unmarked microseconds': (table(time=lambda k: str(2000 * k)), '--time-unit'),
    'row numbers': (table(time=str), '--sample-time'),
    'day numbers': (table(time=lambda k: str(45356.5 + k * 0.002 / 86400)), 'may count days'),
    'huge time': (amid('1e300,0.1,0.2,0.3'), 'too large'),
    'backwards': (table(time=lambda k: str(1 - 0.002 * k)), 'runs backwards'),
    'day or month': (table(time=lambda k: f'0{1 + k // 6}/02/2024 10:00:{k:02}'), 'month first'),
    'other unit': (table([*HEADER[:3], 'v (rpm)']), r'v=v\*0.10471975512'),
    'other unit below': (under_header('s,rad,mNm,rad/s'), r'torque=torque\*0.001'),
    'empty column': ('time,position,torque\n0,1,\n0.002,2,\n', "'torque' holds no value"),
    'point among commas': (
        'time;position;torque\n0,000;1,5;1.234\n0,002;1,6;2.345\n',
        "'1.234' in column 'torque' is ambiguous",
    ),
    'comma among points': ('time\tposition\ttorque\n0.0\t1.5\t1,234\n', 'is ambiguous'),
    'endless line': (CLEAN + '1' * 2**20, 'over 1,048,576 characters'),
}


@pytest.mark.parametrize('form', SAME)
def test_an_ordinary_file_gives_the_numbers_of_a_clean_one(form, save, plant):
    log = load_log(save(SAME[form]), plant)
    np.testing.assert_allclose(as_rows(log), ROWS, rtol=0, atol=1e-15)
    assert not log.reading.dropped


@pytest.mark.parametrize('form', EPOCH)
def test_a_time_since_1970_keeps_every_nanosecond(form, save, plant):
    (segment,) = load_log(save(table(time=EPOCH[form])), plant).segments
    assert segment.start == START_NS
    assert segment.time.tolist() == [2 * k / 1000 for k in range(12)]


@pytest.mark.parametrize('form', REFUSED)
def test_a_doubtful_file_is_refused_with_its_cause(form, save, plant):
    content, cause = REFUSED[form]
    with pytest.raises(InputError, match=cause):
        load_log(save(content), plant)


@pytest.mark.parametrize(
    ('content', 'options'),
    [
        (table(time=lambda k: str(2 * k)), LogOptions(time_unit='ms')),
        (table(['row', *HEADER[1:]], time=str), LogOptions(sample_time=0.002)),
        (table(['when', 'a', *HEADER[2:]]), LogOptions(map={'time': 'when', 'position': 'A'})),
        (table([*HEADER[:3], 'v (rpm)']), LogOptions(map={'v': 'v*1'})),
        (
            table(['sec,nanosec', *HEADER[1:]], time=lambda k: f'7,{2_000_000 * k}'),
            LogOptions(map={'time': 'sec'}),
        ),
        (table(['secs,nsecs', *HEADER[1:]], time=lambda k: f'7.0,{2e6 * k}'), LogOptions()),
    ],
)
def test_an_option_settles_what_the_file_leaves_open(content, options, save, plant):
    np.testing.assert_allclose(as_rows(load_log(save(content), plant, options)), ROWS, atol=1e-15)


def test_an_angle_in_degrees_is_read_in_radians(save, plant):
    log = load_log(save('time,Position (°),torque\n0,180,1\n'.encode('cp1252')), plant)
    assert log.segments[0].measurements[0, 0] == pytest.approx(math.pi)
    assert log.reading.sources['position'] == 'Position (°) * 0.0174533'


@pytest.mark.parametrize(
    ('delimiter', 'cells', 'values'),
    [
        (';', ['1.234,5', '2.000', '1,250'], [1234.5, 2000, 1.25]),
        ('\t', ['1,234.5', '2,000', '1.250'], [1234.5, 2000, 1.25]),
        (';', ['1\u202f234,5', "2'000", '1,250'], [1234.5, 2000, 1.25]),
        (';', ['1,234', '2,000', '1,250'], [1.234, 2, 1.25]),
        (',', ['TRUE', 'false', '+.5E1'], [1, 0, 5]),
    ],
)
def test_a_column_shows_which_mark_is_for_thousands(delimiter, cells, values, save, plant):
    text = ''.join(f'1{delimiter}{cell}\n' for cell in cells)
    path = save(f'position{delimiter}torque\n{text}')
    log = load_log(path, plant, LogOptions(sample_time=0.002))
    assert log.segments[0].inputs[:, 0].tolist() == values


@pytest.mark.parametrize('cell', ['{:.4f}'.format, '{:.6e}'.format])
def test_a_last_line_cut_at_any_place_is_left_out_and_reported(cell, save, plant):
    text = table(cell=cell)
    for cut in range(2, len(text.splitlines()[-1]) + 1):
        log = load_log(save(text[:-cut]), plant)
        np.testing.assert_allclose(as_rows(log), ROWS[:-1], atol=1e-15)
        assert 'cut short' in log.reading.notes[0]


def test_a_last_value_that_may_be_cut_is_kept_and_reported(save, plant):
    log = load_log(save('time,position,torque\n0,1,0.25\n0.002,1,0.5'), plant)
    assert log.segments[0].inputs[-1, 0] == 0.5
    assert 'may be incomplete' in log.reading.notes[0]


@pytest.mark.parametrize('blank', ['', 'NaN', '#N/A'])
def test_a_slow_input_is_held_over_its_empty_cells(blank, save, plant):
    rows = ''.join(f'{k * 0.002},{k},{blank if k % 3 else k}\n' for k in range(12))
    (segment,) = load_log(save('time,position,torque\n' + rows), plant).segments
    assert segment.measurements[:, 0].tolist() == list(range(12))
    assert segment.inputs[:, 0].tolist() == [k // 3 * 3 for k in range(12)]


def test_a_measurement_that_stops_is_nan_and_a_jump_back_starts_a_segment(save, plant):
    rows = ''.join(f'{k % 500 * 0.002},{"" if 100 <= k < 400 else 1},0\n' for k in range(600))
    first, second = load_log(save('time,position,torque\n' + rows), plant).segments
    assert (len(first.time), len(second.time)) == (500, 100)
    assert np.isnan(first.measurements[150:350]).all()
    assert second.time[0] == 0


def test_a_column_is_not_taken_for_a_state_whose_name_differs_only_by_case(save, plant):
    plant.states, plant.inputs = ('T', 'v'), ('V',)
    log = load_log(save('t,position,V\n0,1,2\n0.002,1,2\n'), plant)
    assert not log.segments[0].references


def test_a_signal_whose_name_has_a_unit_keeps_its_column_and_its_values(save, plant):
    plant.states, plant.measurements = ('gap',), ('gap_mm',)
    (segment,) = load_log(save('time,gap_mm,torque\n0,7,2\n'), plant).segments
    assert (segment.measurements[0, 0], segment.references) == (7, {})


def test_rounded_times_and_an_unknown_unit_get_a_warning(save, plant):
    text = table(['time', 'position [ticks]', *HEADER[2:]], time=lambda k: f'{k * 0.002:.2f}')
    unit, times = load_log(save(text), plant).reading.notes
    assert 'position [ticks]' in unit and '9 of 12' in times


def test_the_parameter_file_finds_plotjugglers_columns(save, plant, topics):
    names = [f'/arm/joint_states/hinge/{field}' for field in ('position', 'effort', 'velocity')]
    path = save(table(['__time', *names], end=',\n'))
    np.testing.assert_allclose(as_rows(load_log(path, plant, LogOptions(topics=topics))), ROWS)


def test_a_map_of_an_unknown_name_suggests_the_right_one(save, plant):
    with pytest.raises(InputError, match="Did you mean 'torque'"):
        load_log(save(CLEAN), plant, LogOptions(map={'torq': 'torque'}))


def test_whatever_dialect_the_csv_module_writes_is_read_back_exactly(save, plant):
    chance = random.Random(1)
    for _ in range(100):
        delimiter, mark = chance.choice(',;\t|'), chance.choice('.,')
        order = chance.sample(range(5), 5)
        rows = [
            [k / 500, *(chance.gauss(0, 10.0 ** chance.randint(-7, 7)) for _ in range(3))]
            for k in range(chance.randint(1, 15))
        ]
        cells = [[repr(value).replace('.', mark) for value in row] for row in rows]
        words = ['ok', '', 'a, b; c', 'say "x"', 'two\nlines', '5" wheel', '# 1']
        text = io.StringIO()
        quoting = chance.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
        writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
        for row in [[*HEADER, 'remark'], *([*row, chance.choice(words)] for row in cells)]:
            writer.writerow([row[index] for index in order])
        path = save(text.getvalue().encode(chance.choice(['utf-8', 'utf-16', 'cp1252'])))
        assert as_rows(load_log(path, plant)).tolist() == rows, text.getvalue()


def test_a_mangled_file_gives_a_result_or_a_clear_error(save, plant):
    chance = random.Random(2)
    sources = [*SAME.values(), *(table(time=time) for time in EPOCH.values())]
    pieces = [*(bytes([byte]) for byte in b',;\t\n" #-e.:/\0\xff9'), b'1e999', b'nan', b'9' * 5000]
    read = 0
    for _ in range(300):
        source = chance.choice(sources)
        data = bytearray(source.encode() if isinstance(source, str) else source)
        for _ in range(chance.randint(1, 4)):
            place = chance.randrange(len(data))
            data[place : place + chance.randint(0, 3)] = chance.choice(pieces)
        path = save(bytes(data))
        with contextlib.suppress(InputError):
            assert inspect(path).messages <= 20
            for segment in load_log(path, plant).segments:
                assert np.isfinite(segment.inputs).all() and (np.diff(segment.time) > 0).all()
            read += 1
    assert read > 10


def test_inspect_gives_rates_gaps_and_faults_by_column(save):
    times = [k / 100 for k in range(100)] + [0.99] + [3 + k / 100 for k in range(99)]
    rows = ''.join(f'{t},{k},{"" if k % 4 else 1},ok\n' for k, t in enumerate(times))
    contents = inspect(save('time,fast [m],slow,remark\n' + rows))
    fast, slow, remark = contents.columns
    assert (contents.messages, contents.timing.gaps, contents.timing.repeated) == (200, 1, 1)
    assert contents.timing.longest_step == pytest.approx(2.01)
    assert (fast.unit, fast.minimum, fast.maximum) == ('m', 0, 199)
    assert (fast.timing.rate, slow.timing.rate) == pytest.approx((100, 25), rel=0.01)
    assert (slow.values, remark.values) == (50, 0)
    assert "'ok' on line 2" in remark.problems[0]


def test_every_real_log_matches_numpys_reading_of_it(data):
    for path in sorted(data.glob('*/*.csv')):
        expected = np.genfromtxt(path, delimiter=',', names=True)
        contents = inspect(path)
        assert (contents.messages, contents.warnings) == (len(expected), ())
        for column in contents.columns:
            values = expected[column.name]
            assert (column.minimum, column.maximum) == (np.nanmin(values), np.nanmax(values))
