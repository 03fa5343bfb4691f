"""The rules that choose a weight, for any solver.

`python -m benchmarks.constants` varies their constants, and those of each method's rules.
"""
