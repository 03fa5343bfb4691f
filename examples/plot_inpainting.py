"""
Gaps and hot pixels
===================

Scan gaps are filled along the edges that cross them. Hot pixels are found first, since a denoiser
would keep them as detail.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from tvrestore import denoise_tv_relaxed, find_outliers, inpaint_tv

clean = data.camera()[60:316, 140:396] / 255
y, x = np.indices(clean.shape)
gaps = np.where((y + x // 4) % 32 < 5, np.nan, clean)

rng = np.random.default_rng(0)
hot = np.where(rng.random(clean.shape) < 0.02, 1.5, clean + rng.normal(0, 0.04, clean.shape))

images = {
    "scan gaps": gaps,
    "hot pixels": hot,
    "filled": inpaint_tv(gaps),
    "found, filled and denoised": denoise_tv_relaxed(inpaint_tv(hot, find_outliers(hot))),
}
_, axes = plt.subplots(2, 2, figsize=(8, 8.4), layout="constrained")
for axis, (name, image) in zip(axes.flat, images.items(), strict=True):
    axis.imshow(image, cmap="gray", vmin=0, vmax=1)
    axis.set_title(name)
    axis.set_axis_off()
plt.show()
