"""Vehicles and worlds in PyBullet. Nothing here knows of missions or plans."""
