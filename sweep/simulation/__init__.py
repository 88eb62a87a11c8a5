"""Cycles played out event by event in NumPy, as a check that shares no cost formula with the kernels."""

# How many rows of a run are simulated, and how many cycles of each, unless the user says otherwise.
ROWS = 30
CYCLES = 200_000
