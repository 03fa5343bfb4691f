"""Deconvolution of fluorescence images: a Poisson likelihood, and a scene that is never negative."""
