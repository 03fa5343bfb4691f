"""Total variation as the pilot of Wiener filters in overlapping blocks."""
