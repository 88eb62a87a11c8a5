"""The `gpp` model: its parameters, and the route of passes that each row takes."""
