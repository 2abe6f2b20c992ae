"""The `observer_node` executable."""

import sys
from collections.abc import Sequence

from contract_observer.ros.process import run_node

USAGE = """\
usage: observer_node --ros-args --params-file PARAMS.yaml [-p observer:=NAME.observer.yaml]

Checks an observer's proof, then runs it on the topics that the parameter file names."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the observer until it is interrupted, and return the exit status."""
    return run_node('contract_observer.ros.lifecycle', 'ObserverNode', USAGE, argv)


if __name__ == '__main__':
    sys.exit(main())
