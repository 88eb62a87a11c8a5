"""The generalised Pólya process: worse-than-minimal repair."""
