"""An environment that keeps DDS on 127.0.0.1, for tests, benchmarks and the demo.

The nodes never apply it themselves: on a robot the network settings are the user's.
"""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from contract_observer.errors import Error

PROFILE = Path(__file__).resolve().with_name('loopback.xml')
DOMAINS = 100  # from 1 on. Higher ones have their ports among those that Linux hands out


def loopback_environment() -> dict[str, str]:
    """Return the variables to lay over `os.environ` before a process starts rclpy.

    Callers that may run at the same time should also take a `reserved_domain` each.
    """
    if not PROFILE.is_file():
        # Fast DDS would only log the missing file, and go on with every interface.
        raise FileNotFoundError(f'{PROFILE} is missing. Install contract_observer again.')
    return {
        'RMW_IMPLEMENTATION': 'rmw_fastrtps_cpp',
        'FASTRTPS_DEFAULT_PROFILES_FILE': str(PROFILE),
        'FASTDDS_DEFAULT_PROFILES_FILE': str(PROFILE),  # its name from Fast DDS 3 on
        # Any other value of these makes the RMW add transports or peers to the profile's.
        'ROS_AUTOMATIC_DISCOVERY_RANGE': 'SYSTEM_DEFAULT',
        'ROS_LOCALHOST_ONLY': '',
        'ROS_STATIC_PEERS': '',
        'ROS_DISCOVERY_SERVER': '',
    }


@contextmanager
def reserved_domain() -> Iterator[str]:
    """Yield a ROS_DOMAIN_ID that no other caller on this machine gets in the meantime.

    The lock is a port of the domain's range that DDS leaves unused. It ends with its process.
    """
    for offset in range(DOMAINS):
        domain = 1 + (os.getpid() + offset) % DOMAINS
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as lock:
            try:
                lock.bind(('127.0.0.1', 7400 + 250 * domain + 9))
            except OSError as error:
                refusal = error
                continue
            yield str(domain)
            return
    raise Error(f'No ROS domain could be reserved on 127.0.0.1: {refusal}.')
