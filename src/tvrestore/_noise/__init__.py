"""The noise model and its estimate."""
