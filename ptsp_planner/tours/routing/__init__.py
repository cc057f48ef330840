"""Vehicle routing with windows, precedence, loads, prizes and batteries, by ruin and recreate."""
