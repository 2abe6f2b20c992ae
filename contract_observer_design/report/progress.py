"""A progress bar on stderr, silent where stderr is not a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class Progress:
    """What long work reports to. This one shows nothing, and tqdm's bar can take its place."""

    def update(self, n: float = 1) -> None:
        """Note that n more units are done."""


@contextmanager
def progress(description: str, total: float | None = None, unit: str = 'it') -> Iterator[Progress]:
    """Show a bar for work that lasts over half a second, and remove it afterwards."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield Progress()
        return
    from tqdm import tqdm  # Imported late: scripts and pipes do not pay for it.

    large = total is not None and total >= 10_000
    with tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=large,
        file=sys.stderr,
        delay=0.5,
        leave=False,
        dynamic_ncols=True,
    ) as bar:
        yield bar
