"""A run's columns, read in blocks so that memory does not grow with its rows."""
