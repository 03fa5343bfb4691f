"""Fourier transforms that threads share."""
