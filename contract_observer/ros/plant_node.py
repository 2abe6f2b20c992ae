"""The `plant_node` executable."""

import sys
from collections.abc import Sequence

from contract_observer.ros.process import run_node

USAGE = """\
usage: plant_node --ros-args -p model:=MODEL.yaml [--params-file PARAMS.yaml]
                             [-p seed:=N] [-p duration:=SECONDS]

Simulates a model in real time, on the topics that the observer's parameter file names."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the simulated plant for its duration, and return the exit status."""
    return run_node('contract_observer.ros.simulated_plant', 'PlantNode', USAGE, argv)


if __name__ == '__main__':
    sys.exit(main())
