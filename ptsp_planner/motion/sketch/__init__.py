"""Finds the best order, and the way round each obstacle, for a vehicle without inertia."""
