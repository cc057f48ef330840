"""The most that a file may hold. docs/limits.md states these for users."""

MOST_BYTES = 256_000_000  # Of a plan, a ship's map or any other text.
MOST_WRITTEN_BYTES = 32_000_000  # Of what people write: YAML, XML and tables.
MOST_VALUES = 2_000_000  # In a YAML file, with each alias counted as all that it stands for.
MOST_DEPTH = 50  # Of lists, mappings and elements within each other.
MOST_ROWS, MOST_COLUMNS = 100_000, 1000  # Of a table.
MOST_PIXELS = 175_000_000
MOST_PLACES = 6000  # Goals, targets or nodes.
