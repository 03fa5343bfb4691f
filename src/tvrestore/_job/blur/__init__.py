"""The PSF of a job: a shape, an image of a point, or a model of the microscope."""
