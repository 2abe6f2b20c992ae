"""An environment that keeps DDS on 127.0.0.1, for tests, benchmarks and the demo.

The nodes never apply it themselves: on a robot the network settings are the user's.
"""

from pathlib import Path

PROFILE = Path(__file__).resolve().with_name('loopback.xml')


def loopback_environment() -> dict[str, str]:
    """Return the variables to lay over `os.environ` before a process starts rclpy.

    Callers that may run at the same time should also take a namespace or a domain each.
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
