"""The programs of the set `kalman`, whose proved observer is a linear Kalman filter.

`rows` turns the file's tables into matrices, `linear` filters with them, `inverse` finds the state
from the result, and `step` and `tether` put those in the places of the paper's.
"""
