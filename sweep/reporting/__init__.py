"""Pictures and words about a run: its figures, and the page that gathers them."""
