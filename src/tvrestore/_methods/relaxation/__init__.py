"""Projected dual steps, for first and second differences."""
