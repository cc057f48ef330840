"""A page that replays a plan: `page.py` fills `replay.html` with the script, style and data."""
