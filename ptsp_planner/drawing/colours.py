"""The colours that mean the same in every picture."""

INK, WALL, KEEP_OUT, STEEP = "#1c1f24", "#4a5059", "#e3b9b4", "#6b3410"
PATH, GOAL, DONE, ALARM, SPARE = "#0969da", "#e08a00", "#1a7f37", "#d1242f", "#8c959f"
SLOW, LANE, COSTLY = "#b58a00", "#1b7fb5", "#8250df"
CHARGER, MOVING = "#1a7f37", "#c2410c"
MESH, TREE = "#9ec5e8", "#c08ad6"
_VEHICLES = ("#0f766e", "#a21caf", "#2563eb", "#65a30d", "#92400e", "#f472b6", "#22d3ee", "#111827")
_DASHES = ("-", "--", ":")  # For when the colours run out.


def of_vehicle(index: int) -> str:
    return _VEHICLES[index % len(_VEHICLES)]


def dashes_of_vehicle(index: int) -> str:
    return _DASHES[index // len(_VEHICLES) % len(_DASHES)]
