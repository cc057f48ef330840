"""Planning a job: the sequence of its stops, a trajectory through them, and the waits."""
