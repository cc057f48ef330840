"""Guarantees for a mission on a real map, synthesised in a corridor about its plan."""
