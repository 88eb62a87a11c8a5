"""The global search for the best age along a process's curves."""
