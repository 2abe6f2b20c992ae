"""Fixtures for every test, and the rule for optional dependencies.

A test that needs a missing optional dependency is skipped with the reason, so that `colcon test`
passes on a robot. With `--require-extras` a missing one stops the run instead.
"""

import gc
import importlib
import importlib.util
import os
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent

# With every library loaded, the usual collections of garbage take a seventh of the tests' time.
gc.set_threshold(100_000, 50, 100)

# The modules that each of setup.py's extras brings. A folder of tests needs the extra of its name.
EXTRAS = {
    'design': (
        'clarabel',
        'cvxpy',
        'flint',
        'matplotlib',
        'rosbags',
        'scipy',
        'scs',
        'sympy',
        'tqdm',
    ),
    'ros': ('rclpy', 'diagnostic_msgs', 'nav_msgs', 'sensor_msgs', 'std_srvs'),
    'compare': ('filterpy',),
}


def pytest_addoption(parser):
    parser.addoption(
        '--require-extras',
        action='store_true',
        help='stop if an optional dependency does not import, instead of skipping its tests',
    )


def pytest_sessionstart(session):
    if not session.config.getoption('--require-extras', default=False):
        return
    for extra, modules in EXTRAS.items():
        for module in modules:
            try:
                importlib.import_module(module)
            except ImportError as error:
                raise pytest.UsageError(f'The {extra} extra is not usable: {error}') from error


def skip_without(extra):
    missing = [name for name in EXTRAS.get(extra, ()) if importlib.util.find_spec(name) is None]
    if missing:
        reason = f'needs {", ".join(missing)}: pip install ".[{extra}]"'
        pytest.skip(reason, allow_module_level=True)


def pytest_collectstart(collector):
    """Skip a test file, without importing it, when the extra of its folder is missing."""
    if not isinstance(collector, pytest.Module):
        return
    # pytest 6, on Humble, has only fspath.
    path = Path(getattr(collector, 'path', None) or collector.fspath).resolve()
    collect = collector.collect

    def collect_or_skip():
        skip_without(path.relative_to(TESTS).parts[0])
        return collect()

    collector.collect = collect_or_skip


@pytest.fixture(scope='session')
def needs():
    """Return a function that skips the test unless the named extra is installed."""
    return skip_without


@pytest.fixture(scope='module')
def loopback(tmp_path_factory):
    """Return the variables that keep DDS on 127.0.0.1, in a domain that no other test has."""
    from contract_observer.ros.loopback import loopback_environment, reserved_domain

    with reserved_domain() as domain:
        yield {
            **loopback_environment(),
            'ROS_DOMAIN_ID': domain,
            'ROS_LOG_DIR': str(tmp_path_factory.mktemp('ros_log')),
        }


@pytest.fixture(scope='session')
def data():
    """Return the folder of real robots' recordings, which are not part of the project."""
    default = TESTS.parent.parent / 'shared' / 'data'
    folder = Path(os.environ.get('CONTRACT_OBSERVER_DATA') or default)
    if not folder.is_dir():
        pytest.skip(f'no recordings in {folder}: set CONTRACT_OBSERVER_DATA to their folder')
    return folder.resolve()
