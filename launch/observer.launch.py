"""Run an observer on a robot's own topics."""

from contract_observer.ros.launching import robot


def generate_launch_description():
    return robot()
