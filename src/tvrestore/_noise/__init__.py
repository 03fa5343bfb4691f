"""The noise model and its estimate.

`python -m benchmarks.constants` varies each constant that is not ``Final``.
"""
