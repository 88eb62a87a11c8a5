"""Other ways to solve the same scenarios, for comparing speed and measuring error."""
