"""Runs an observer over a log, and scores its estimates against the references."""
