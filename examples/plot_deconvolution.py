"""
Deconvolving a fluorescence stack
=================================

A widefield microscope buries filaments in haze. :func:`tvrestore.deconvolve` needs only the optics
to gather it again. The upper row looks down through the stack, and the lower one from its side.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

from tvrestore import deconvolve, psf

# A ball of wool: one filament, wound around a sphere.
turn = np.linspace(0, 2 * np.pi, 6000)
path = (
    16 + 10 * np.cos(3 * turn),
    *(48 + 36 * np.sin(3 * turn) * f(5 * turn) for f in (np.sin, np.cos)),
)
wool = gaussian_filter(np.histogramdd(path, [np.arange(n + 1) for n in (32, 96, 96)])[0], 0.7)

kernel = psf.microscope(na=1.3, wavelength=0.52, pixel_size=0.08, z_step=0.2)
photons = np.random.default_rng(0).poisson(fftconvolve(3000 * wool, kernel, "same") + 5)
stack = 100 + 2.0 * photons

images = {
    "Recorded": stack,
    "deconvolve": deconvolve(stack, kernel, spacing=(0.2, 0.08, 0.08)),
    "Specimen": wool,
}

figure, axes = plt.subplots(2, 3, figsize=(9, 5.8), height_ratios=(96, 80), layout="constrained")
for (top, side), (name, image) in zip(axes.T, images.items(), strict=True):
    top.imshow(image.max(axis=0), cmap="magma")
    side.imshow(image.max(axis=1), cmap="magma", aspect=2.5)
    top.set_title(name)
    top.set_axis_off()
    side.set_axis_off()
plt.show()
