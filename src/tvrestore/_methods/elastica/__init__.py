"""Euler's elastica."""
