"""Newton's method for smoothed total variation."""
