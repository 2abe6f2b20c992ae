"""One step of an observer: code generated from its tables, and the solver behind that code."""
