"""Questions asked of a finished run: what drives an output, and which one policy suits every scenario."""
