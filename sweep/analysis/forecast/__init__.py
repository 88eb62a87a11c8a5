"""A fleet's replacements, repairs and cost in the coming periods."""
