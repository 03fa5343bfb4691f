"""
The best picture
================

Total variation keeps edges, but flattens texture and leaves specks. As the guide of Wiener filters
it keeps the edges and the texture too.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data, metrics

from tvrestore import denoise_tv_relaxed, denoise_tv_wiener

clean = color.rgb2gray(data.astronaut())
noisy = clean + np.random.default_rng(0).normal(0, 0.08, clean.shape)

images = {
    "noisy": noisy,
    "denoise_tv_relaxed": denoise_tv_relaxed(noisy),
    "denoise_tv_wiener": denoise_tv_wiener(noisy),
}
_, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image[20:260, 110:350], cmap="gray", vmin=0, vmax=1)
    ax.set_title(f"{name}, {metrics.peak_signal_noise_ratio(clean, image, data_range=1):.1f} dB")
    ax.set_axis_off()
plt.show()
