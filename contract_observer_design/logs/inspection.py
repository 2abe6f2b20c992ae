"""Lists what a log holds."""

from __future__ import annotations

from contract_observer.files import PathLike
from contract_observer_design.logs import LogOptions
from contract_observer_design.logs.bags.bag import open_bag
from contract_observer_design.logs.bags.folder import is_bag
from contract_observer_design.logs.contents import Contents
from contract_observer_design.logs.reader import existing
from contract_observer_design.logs.table_contents import table_contents


def inspect(log: PathLike, *, options: LogOptions | None = None) -> Contents:
    """Read a whole log, and return its topics or columns with their rates and faults.

    Of `options`, only what concerns a text log's time is used.
    """
    path = existing(log)
    if not is_bag(path):
        return table_contents(path, options or LogOptions())
    from contract_observer_design.logs.bag_contents import bag_contents  # Only bags need rosbags.

    with open_bag(path, []) as bag:
        return bag_contents(bag)
