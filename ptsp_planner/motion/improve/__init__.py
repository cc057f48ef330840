"""The third stage: better and better plans from the first."""
