"""Repairs that make a unit younger: a source of curves, which `kernels.renewal` prices."""
