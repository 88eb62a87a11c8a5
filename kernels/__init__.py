"""Pure JAX mathematics, written for one scenario and vectorised with `vmap` by the caller."""
