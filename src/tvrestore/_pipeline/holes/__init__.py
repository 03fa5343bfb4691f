"""Invalid pixels that a solver is to fill. Everything but that solver sees them as invalid."""
