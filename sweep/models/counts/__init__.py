"""The `monotone` and `standby` models."""
