"""What a command prints: text for a person, or one object for a script."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Mapping
from typing import Any


def emit(arguments: argparse.Namespace, data: Mapping[str, Any], text: str) -> None:
    """Print `data` under --json and `text` otherwise."""
    print(json.dumps(_finite(data)) if arguments.json else text)


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by null."""
    if isinstance(value, Mapping):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
