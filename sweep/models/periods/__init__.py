"""The `periods` model: decisions at the ends of whole periods."""
