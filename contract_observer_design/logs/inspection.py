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
    """Read a whole log, and list its topics or columns with their rates and faults.

    Args:
        log: A CSV or TSV file, or a bag.
        options: Only what concerns a text log's time is used.

    Returns:
        What the log holds. A faulty cell or topic is reported there, and raises nothing.

    Raises:
        InputError: The file is missing, is no log, or has rows that do not fit its header.

    Example:
        >>> from contract_observer import shipped
        >>> from contract_observer_design import inspect, simulate
        >>> pendulum = shipped.plant('pendulum')
        >>> _ = simulate(pendulum.model, 'log.csv', duration=2)
        >>> contents = inspect('log.csv')
        >>> contents.messages, round(contents.timing.rate), contents.columns[0].name
        (1001, 500, 'torque')
    """
    path = existing(log)
    if not is_bag(path):
        return table_contents(path, options or LogOptions())
    from contract_observer_design.logs.bag_contents import bag_contents  # Only bags need rosbags.

    with open_bag(path, []) as bag:
        return bag_contents(bag)
