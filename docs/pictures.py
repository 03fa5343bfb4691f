"""Draw the manual's before-and-after pictures: ``python -m docs.pictures [NAME ...]``.

Every scene comes with scikit-image or is simulated here, and so is its noise and blur.
"""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal, spatial
from skimage import data

import tvrestore
from benchmarks import richardson_lucy, specimens
from benchmarks.common import run_parts
from tvrestore import psf

FOLDER = Path(__file__).with_name("images")
CAPTION, GUTTER = 28, 6  # pixels


def save(name, panels, zoom=1):
    """Put panels with values from 0 to 1 side by side, each under its title."""
    height, width = (zoom * side for side in next(iter(panels.values())).shape[:2])
    sheet = Image.new("RGB", (len(panels) * (width + GUTTER) - GUTTER, height + CAPTION), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(16)
    for index, (title, panel) in enumerate(panels.items()):
        pixels = np.rint(255 * panel.clip(0, 1)).astype(np.uint8).repeat(zoom, 0).repeat(zoom, 1)
        left = index * (width + GUTTER)
        sheet.paste(Image.fromarray(pixels), (left, CAPTION))
        pen.text((left + width / 2, CAPTION / 2), title, "black", font, anchor="mm")
    sheet.save(FOLDER / f"{name}.jpg", quality=85, subsampling=0, optimize=True)


def best_gaussian(image, clean):
    """The Gaussian filter nearest to the clean image, which no user could pick better."""
    tries = (ndimage.gaussian_filter(image, s, axes=(0, 1)) for s in np.arange(0.5, 4, 0.1))
    return min(tries, key=lambda each: np.mean((each - clean) ** 2))


def coloured(image):
    return mpl.colormaps["magma"](image)[..., :3]


def with_noise(clean, sigma):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def photograph():
    clean = data.astronaut() / 255
    noisy = with_noise(clean, 0.12)
    panels = {
        "Noisy": noisy,
        "Gaussian filter, at its best width": best_gaussian(noisy, clean),
        "tvrestore": tvrestore.denoise_tv_wiener(noisy, channel_axis=-1, channels="joint"),
    }
    save("photograph", {title: each[20:290, 130:450] for title, each in panels.items()})


def methods():
    noisy = with_noise(data.camera() / 255, 0.1)
    panels = {
        "Noisy": noisy,
        "denoise_tv_relaxed": tvrestore.denoise_tv_relaxed(noisy),
        "denoise_tv_wiener": tvrestore.denoise_tv_wiener(noisy),
    }
    save("methods", {title: each[60:210, 170:330] for title, each in panels.items()}, zoom=2)


def shaken():
    kernel = psf.motion(15, 30)
    blurred = with_noise(signal.fftconvolve(data.camera() / 255, kernel, "valid"), 0.005)
    panels = {"Blurred by motion": blurred, "deblur_tv": tvrestore.deblur_tv(blurred, kernel)}
    save("shaken", {title: each[40:320, 50:490] for title, each in panels.items()})


def confocal_stack():
    """A camera's counts of simulated cells, the truth on the same scale, and the PSF."""
    kernel = psf.microscope(na=1.3, wavelength=0.52, pixel_size=0.08, z_step=0.2, kind="confocal")
    scene = specimens.specimen("mixed", np.add(kernel.shape, (23, 119, 119)), seed=1)
    return *specimens.record(scene, kernel, 60), kernel


def fluorescence():
    stack, truth, kernel = confocal_stack()
    photons, ideal = ((each - specimens.OFFSET) / specimens.GAIN for each in (stack, truth))
    sharp = tvrestore.deconvolve(stack, kernel, spacing=specimens.SPACING)
    volumes = {
        "Recorded": photons,
        "Richardson-Lucy, best step": richardson_lucy.at_best_step(photons, kernel, ideal, 1),
        "deconvolve": (sharp - specimens.OFFSET) / specimens.GAIN,
        "The specimen": ideal,
    }
    views = {title: each[9:15].max(axis=0) for title, each in volumes.items()}
    scaled = {title: each.clip(0) / np.percentile(each, 99.8) for title, each in views.items()}
    save("fluorescence", {title: coloured(each**0.7) for title, each in scaled.items()}, zoom=2)


def widefield():
    shape, optics = (40, 96, 96), {"na": 1.3, "wavelength": 0.52, "pixel_size": 0.08, "z_step": 0.2}
    true = specimens.widefield_psf(shape, **optics)
    stack, truth = specimens.record_whole(specimens.specimen("mixed", shape, 4), true, 1000)
    photons, ideal = ((each - specimens.OFFSET) / specimens.GAIN for each in (1.0 * stack, truth))
    kernel = psf.microscope(**optics, shape=shape)
    sharp = tvrestore.deconvolve(stack, kernel, spacing=specimens.SPACING, preserve_range=True)
    volumes = {
        "Recorded": photons,
        "Richardson-Lucy, best step": richardson_lucy.at_best_step(photons, true, ideal, 1),
        "deconvolve": (sharp - specimens.OFFSET) / specimens.GAIN,
        "The specimen": ideal,
    }
    row = ndimage.gaussian_filter1d(ideal.sum(axis=(0, 2)), 3).argmax()
    views = {title: each[:, row - 2 : row + 3].max(axis=1) for title, each in volumes.items()}
    views = {title: ndimage.zoom(each, (6.25, 2.5), order=1) for title, each in views.items()}
    scaled = {title: each.clip(0) / np.percentile(each, 99.7) for title, each in views.items()}
    save("widefield", {title: coloured(each**0.7) for title, each in scaled.items()})


def farmland(side=320):
    """Fields of uneven brightness, crossed by a dark river."""
    rng, places = np.random.default_rng(3), np.indices((side, side)).reshape(2, -1).T
    turned = places @ np.array([[0.94, 0.34], [-0.34, 0.94]]) * (1, 1.5)
    _, fields = spatial.KDTree(turned[rng.choice(side**2, 70)]).query(turned, p=np.inf)
    scene = np.exp(rng.uniform(-2.2, -0.2, 70))[fields].reshape(side, side)
    scene *= 0.8 + 0.4 * ndimage.gaussian_filter(data.grass()[:side, :side] / 255, 2)
    rows, columns = np.ogrid[:side, :side]
    scene[abs(rows - 0.45 * columns - 90 - 25 * np.sin(columns / 30)) < 6] = 0.02
    return ndimage.gaussian_filter(scene, 0.6)


def satellite():
    clean = farmland()
    radar = clean * np.random.default_rng(0).gamma(4, 1 / 4, clean.shape)
    rows, columns = np.indices(clean.shape)
    radar[(rows + 0.15 * columns) % 64 < 4] = np.nan
    denoised = tvrestore.denoise_tv_wiener(radar)
    panels = {
        "Speckle and scan gaps": np.nan_to_num(radar),
        "Denoised": np.nan_to_num(denoised),
        "Denoised and filled": tvrestore.inpaint_tv(denoised),
    }
    save("satellite", {title: each.clip(0) ** 0.5 for title, each in panels.items()})


def tiles():
    noisy = with_noise(data.immunohistochemistry() / 255, 0.1)
    lazy = tvrestore.restore_tiled(
        tvrestore.denoise_tv_wiener, noisy, chunks=128, channel_axis=-1, channels="joint"
    )
    restored = lazy[:256, :384].compute(scheduler="synchronous")
    marked = noisy[:256, :384].copy()
    marked[127:129] = marked[:, 127:129] = marked[:, 255:257] = 0
    save("tiles", {"Noisy, with the tiles marked": marked, "Denoised tile by tile": restored})


if __name__ == "__main__":
    run_parts(photograph, methods, shaken, fluorescence, widefield, satellite, tiles)
