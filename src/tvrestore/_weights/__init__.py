"""The rules that choose a weight, for any solver."""
