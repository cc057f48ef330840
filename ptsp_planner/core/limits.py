"""The most that a file may hold. docs/limits.md states these for users."""

MAX_BYTES = 256_000_000  # Of a plan, a ship's map or any other text.
MAX_WRITTEN_BYTES = 32_000_000  # Of what people write: YAML, XML and tables.
MAX_VALUES = 2_000_000  # In a YAML file, with each alias counted as all that it stands for.
MAX_DEPTH = 50  # Of lists, mappings and elements within each other.
MAX_ROWS, MAX_COLUMNS = 100_000, 1000  # Of a table.
MAX_PIXELS = 175_000_000
MAX_PLACES = 6000  # Goals, targets or nodes.
MAX_ZONES = 1000
MAX_CHARGERS = 100
MAX_WAITING_STEPS = 1_000_000  # Of a job's plan, so that its file can be read again.
