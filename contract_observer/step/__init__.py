"""The step of an observer, described once and printed as Python here and as C by `export`.

`description.py` is the step. `ordinary.py` and `careful.py` are the two ways to solve its
equations, and `rules.py`, `memory.py` and `system.py` hold what it works on. They write programs
(`program.py`) through `builder.py`, which `schedule.py` and `printing.py` turn into source.
"""
