"""Reads logs, CSV or bags, into the samples that the node would have stepped on.

`load_log` gives a whole log as arrays, and `open_log` a log of any length, in bounded memory.
Whatever cannot be read without a guess raises InputError.
"""

from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.reader import Log, load_log, open_log
from contract_observer_design.logs.segment import Segment
from contract_observer_design.logs.source import Reading, Source

__all__ = ['Log', 'LogOptions', 'Reading', 'Segment', 'Source', 'load_log', 'open_log']
