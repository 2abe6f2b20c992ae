"""`python -m contract_observer_design` is `contract-observer`."""

import sys

from contract_observer_design.cli import main

sys.exit(main())
