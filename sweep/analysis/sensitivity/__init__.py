"""Which parameter drives an output."""
