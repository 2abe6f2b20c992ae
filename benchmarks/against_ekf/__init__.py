"""The parts of comparison.py. Each measures one plant or log at a time, and reports on them all."""
