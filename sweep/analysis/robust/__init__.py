"""One policy for many scenarios, or for each asset's."""
