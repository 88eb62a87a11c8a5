"""The names and units that people write, and the parameters that they mean."""
