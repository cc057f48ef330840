"""The files that users have already, and those that their other tools take."""
