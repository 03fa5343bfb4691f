"""From any input to plain floats, through tuning and a solver, and back."""
