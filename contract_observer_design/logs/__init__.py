"""Reads logs, CSV or bags, into the samples that the node would have stepped on.

A command takes the shared flags (--map, --topics, --sample-time, --time-unit) like this::

    add_log_arguments(parser)
    options = log_options(arguments)          # a frozen LogOptions

A whole log, for a Model or an Observer::

    log = load_log(path, plant, options)
    for segment in log.segments:              # split where time jumps back
        segment.time                          # (N,) seconds from the segment's first sample
        segment.inputs                        # (N, inputs), finite
        segment.measurements                  # (N, measurements), NaN where absent or stale
        segment.references                    # state -> (N,), NaN where unknown
    log.reading.notes                         # sentences that the user should see

Angles stay as logged, so they may be wrapped. A log of any length, in bounded memory::

    with open_log(path, plant, options) as source:
        for sample in source.samples():       # contract_observer.stream.Sample
            ...

Whatever cannot be read without a guess raises InputError.
"""

from contract_observer_design.logs.options import LogOptions, add_log_arguments, log_options
from contract_observer_design.logs.reader import Log, load_log, open_log
from contract_observer_design.logs.segment import Segment
from contract_observer_design.logs.source import Reading, Source

__all__ = [
    'Log',
    'LogOptions',
    'Reading',
    'Segment',
    'Source',
    'add_log_arguments',
    'load_log',
    'log_options',
    'open_log',
]
