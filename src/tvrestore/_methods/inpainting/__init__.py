"""Filling holes by total variation of first and second order, along the edges around them."""
