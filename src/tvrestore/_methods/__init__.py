"""One folder for each family of methods: its solver, its kernels and its own tuning rules."""
