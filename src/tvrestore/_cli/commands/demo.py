"""``tvrestore demo``."""

import time
from pathlib import Path

import numpy as np
import skimage

import tvrestore

from ..._job.files import comparison
from ..report import Report

_SIGMA = 25.0


def run(picture: Path, overwrite: bool, report: Report) -> None:
    """Denoise a photograph that comes with scikit-image, in grey levels of 0 to 255."""
    comparison.check_name(picture)
    with report.file(None) as entry:
        with comparison.replacing(picture, "demo", overwrite) as path:
            clean = skimage.data.camera().astype(np.float32)
            noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
            noisy = clean + _SIGMA * noise
            report.say(
                f"Denoising scikit-image's cameraman, {clean.shape[1]} x {clean.shape[0]} pixels, "
                f"with noise of {_SIGMA:g} grey levels added."
            )
            seconds = []
            for _ in range(2):  # the first call also imports, and compiles or loads the kernels
                start = time.perf_counter()
                restored, info = tvrestore.denoise_tv_relaxed(noisy, return_info=True)
                seconds.append(time.perf_counter() - start)
            before, after = (
                float(10 * np.log10(255**2 / np.mean(np.square(image - clean, dtype=float))))
                for image in (noisy, restored)
            )
            panels = {f"Noisy: {before:.1f} dB": noisy, f"Denoised: {after:.1f} dB": restored}
            comparison.draw(path, panels, (0, 255), "demo")
        setup = max(seconds[0] - seconds[1], 0)
        entry.update(
            output=picture,
            sigma=info.noise.sigma,
            weight=info.weight,
            num_iter=info.num_iter,
            seconds=seconds[1],
            compile_seconds=setup,
            psnr_before=before,
            psnr_after=after,
        )
        report.say(f"  noise    {info.noise.sigma:.1f} grey levels, estimated from the noisy image")
        report.say(f"  weight   {info.weight:.1f}, chosen automatically")
        report.say(f"  time     {1000 * seconds[1]:.0f} ms, estimate and choice included")
        report.say(f"           plus {setup:.1f} s to load or compile the kernels")
        report.say(f"  PSNR     {before:.2f} dB before, {after:.2f} dB after")
        report.say(f"Saved the before-and-after picture as {picture}")
