"""Lets the tests here import the module that they share with the benchmark."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
