"""Designs an observer of the set `kalman`. docs/kalman.md has the method.

`algebra` speaks sympy, `equations` makes each measurement polynomial, `closure` finds the
functions, `inverse` the states in them, `finder` what to leave out, and `sizing` the noise.
"""
