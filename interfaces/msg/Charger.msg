# A place in which a vehicle at rest charges.

Goal place
float64 rate  # What the battery gains each second.
