"""Missions in PyBullet: planning with it as the dynamics, and driving plans in it."""
