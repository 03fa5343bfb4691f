"""Deconvolving fluorescence: a Poisson likelihood, and a scene that is never negative."""
