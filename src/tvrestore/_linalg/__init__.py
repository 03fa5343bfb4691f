"""Differences, shrinkage, transforms, multigrid and acceleration, for any method."""
