"""Several vehicles that share the goals of one mission."""
