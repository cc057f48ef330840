"""Hybrid A*: finds manoeuvres in tight space, for first plans and for improvement."""
