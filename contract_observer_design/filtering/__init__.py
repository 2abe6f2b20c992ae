"""Gives a proved observer its Kalman filter, and sets the tether between them. No solver is needed.

`runner.py` runs a filter alone, `settings.py` sets it up from the model and its simulation, and
`tethering.py` measures the observer against it.
"""
