"""What can be learned about GPUs without one, and the check for someone who has one."""
