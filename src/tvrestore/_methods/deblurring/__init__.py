"""Least-squares deblurring with total variation."""
