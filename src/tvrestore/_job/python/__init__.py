"""The public functions that work on files."""
