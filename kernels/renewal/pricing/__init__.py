"""Kernels that turn a process's curves and a row's costs into its outputs."""
