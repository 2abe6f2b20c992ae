"""The manual's tests need the manual, which a source archive leaves out."""

from pathlib import Path

import pytest


@pytest.fixture(scope='session')
def root():
    """Return the checkout's folder."""
    folder = Path(__file__).resolve().parents[2]
    if not (folder / 'docs').is_dir():
        pytest.skip('the manual is not part of this copy')
    return folder
