"""The `virtual_age` model: its parameters, and the route of passes that each row takes."""
