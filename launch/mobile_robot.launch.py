"""Simulate the plant mobile_robot, and run its observer."""

from contract_observer.ros.launching import simulated_plant


def generate_launch_description():
    return simulated_plant('mobile_robot')
