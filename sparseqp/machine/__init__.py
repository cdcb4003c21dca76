"""What concerns the computer, and not the problem: threads, memory, control groups and devices."""
