"""Run an observer on a bag, under simulated time."""

from contract_observer.ros.launching import replay


def generate_launch_description():
    return replay()
