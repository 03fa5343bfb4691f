"""`deconvolve` against Richardson-Lucy: ``python -m benchmarks.deconvolution [PART...]``."""

import itertools
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile
from scipy.signal import fftconvolve

import tvrestore as tv

from .common import DATA, peak_memory, race, read, run_parts, table
from .release import source_of
from .richardson_lucy import at_best_step, iterates
from .specimens import DARK, GAIN, KINDS, OFFSET, SPACING, record, snr, specimen

MICROSCOPES = "widefield", "confocal"
PAIRS = "fmd_confocal_BPAE_B", "fmd_confocal_BPAE_G", "fmd_confocal_fish", "w2s_020_1"


def model_psf(microscope):
    return np.load(DATA / f"kernels/psf3d_{microscope}_model.npy")


def _middle(psf, radii):
    return psf[*(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(psf.shape, radii, strict=True))]


def best_richardson_lucy(image, psf, truth):
    """Its SNR. Unlike `deconvolve`, it is told the gain and the offset."""
    photons, truth = (image - OFFSET) / GAIN, (truth - OFFSET) / GAIN
    return snr(at_best_step(photons, psf, truth), truth)


def specimens():
    """Decibels above Richardson-Lucy at its best step, over three seeds."""
    rows, gains = [], []
    for kind, microscope in itertools.product(KINDS, MICROSCOPES):
        psf, row = model_psf(microscope), [kind, microscope]
        for photons in 50, 200, 2000:
            for seed in range(3):
                image, truth = record(specimen(kind, seed=seed), psf, photons, seed)
                ours = snr(tv.deconvolve(image, psf, spacing=SPACING), truth)
                gains.append(ours - best_richardson_lucy(image, psf, truth))
            row.append(f"{np.mean(gains[-3:]):+.1f}")
        rows.append(row)
    table("dB above Richardson-Lucy, by photons", ["specimen", "microscope", 50, 200, 2000], rows)
    print(f"\nMean {np.mean(gains):+.2f} dB and worst {min(gains):+.2f} dB of {len(gains)} stacks")


def _wide_psf():
    whole = tv.psf.microscope(na=1.3, wavelength=0.52, pixel_size=0.08, z_step=0.2)
    psf = _middle(whole, (20, 40, 40))
    return psf / psf.sum()


def haze():
    """The same under a widefield PSF of 41 x 81 x 81, most of whose light is out of focus."""
    psf, rows = _wide_psf(), []
    for kind in KINDS:
        image, truth = record(specimen(kind, (64, 160, 160)), psf, 500)
        result, info = tv.deconvolve(image, psf, spacing=SPACING, return_info=True)
        rows.append(
            [kind, info.weight, snr(result, truth), best_richardson_lucy(image, psf, truth)]
        )
    table("SNR in dB at 500 photons", ["specimen", "weight", "deconvolve", "Richardson-Lucy"], rows)


def planes():
    """Real cells as the truth, under the focal plane of a widefield PSF."""
    psf, rows = tv.psf.microscope(na=1.3, wavelength=0.52, pixel_size=0.08), []
    for name in PAIRS:
        (path,) = (DATA / "microscopy/pairs").glob(f"{name}_clean.*")
        rows.append([name])
        for photons in 30, 300:
            image, truth = record(read(path).astype(float), psf, photons)
            ours = snr(tv.deconvolve(image, psf), truth)
            rows[-1].append(round(ours - best_richardson_lucy(image, psf, truth), 2))
    table("dB above Richardson-Lucy, by photons", ["truth", 30, 300], rows)
    print(f"\nMean {np.mean([row[1:] for row in rows]):+.2f} dB")


def _fifty_steps(image, psf):
    for _ in itertools.islice(iterates((image - OFFSET) / GAIN, psf), 50):
        pass


def speed():
    """A whole call on 40 x 176 x 176. Bright spots under a widefield PSF take the most steps."""
    rows = []
    for kind, microscope, photons in (
        ("mixed", "widefield", 200),
        ("mixed", "confocal", 200),
        ("spots", "widefield", 2000),
    ):
        psf = model_psf(microscope)
        volume = specimen(kind, tuple(np.add((40, 176, 176), psf.shape) - 1))
        image = record(volume, psf, photons)[0]
        calls = {
            "ours": partial(tv.deconvolve, image, psf, spacing=SPACING),
            "theirs": partial(_fifty_steps, image, psf),
        }
        ours, theirs = race(calls, rounds=1).values()
        rows.append([kind, microscope, photons, ours, theirs, f"{ours / theirs:.2f}"])
    header = ["specimen", "microscope", "photons", "deconvolve", "50 steps", "ratio"]
    table("Seconds", header, rows)


_DAPI = """
import sys, time, numpy, tifffile, tvrestore
function = getattr(tvrestore, sys.argv[1])
image, psf = tifffile.imread(sys.argv[2]), numpy.load(sys.argv[3])
if sys.argv[4] == "warm":
    image, psf = image[10:26, 60:108, 30:78], psf[35:44, 85:96, 85:96]
function(image, psf, spacing=(0.3, 0.13, 0.13))
"""


def dapi():
    """A real nucleus with a PSF of 79 x 181 x 181, beside `deblur_tv` as released."""
    optics = {"na": 1.45, "wavelength": 0.461, "pixel_size": 0.13, "z_step": 0.3}
    with mock.patch("tvrestore.psf._microscope._HAZY", (30.0, 64.0)):
        psf = tv.psf.microscope(**optics, immersion=1.512)
    psf, rows = _middle(psf, (39, 90, 90)), []
    sources = {"deconvolve": Path(tv.__file__).parents[1], "deblur_tv": source_of("c1a7ea6")}
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "psf.npy"), psf.astype("f4"))
        for name, source in sources.items():
            stack = DATA / "microscopy/stacks/widefield_dapi.tif"
            command = [sys.executable, "-c", _DAPI, name, stack, path]
            with mock.patch.dict(os.environ, PYTHONPATH=str(source)):
                subprocess.run([*command, "warm"], check=True)
                seconds, memory = peak_memory([*command, "timed"])
            rows.append([name, seconds, memory / 1e9])
    table("A whole process", ["function", "seconds", "GB"], rows)


def light():
    """The share of an isolated spot's light that lies around it in the result, and a real bead."""
    rows = []
    for microscope, photons in itertools.product(MICROSCOPES, (3000, 30_000, 300_000)):
        psf, volume, rng = model_psf(microscope), np.zeros((24, 48, 48)), np.random.default_rng(0)
        volume[12, 24, 24] = photons
        counts = rng.poisson(fftconvolve(volume, psf, "same").clip(0) + DARK)
        image = GAIN * (counts + rng.normal(size=volume.shape)) + OFFSET
        results = (tv.deconvolve(image, psf, w, spacing=SPACING) for w in ("auto", 0.03, 0.3))
        above = ((each[9:16, 19:30, 19:30] - OFFSET) / GAIN - DARK for each in results)
        rows.append([microscope, photons, *(f"{each.sum() / photons:.3f}" for each in above)])
    table("Light kept, by weight", ["microscope", "photons", "auto", 0.03, 0.3], rows)
    image = tifffile.imread(DATA / "microscopy/stacks/epfl_bead.tif")
    bead = tv.deconvolve(image, tifffile.imread(DATA / "kernels/psf3d_epfl_bead.tif"))
    z, y, x = np.rint(np.argwhere(image > 0.8 * image.max()).mean(axis=0)).astype(int)
    print(f"\nThe bead's least value is {bead.min():.0f}. Across its middle, in % of the shell:")
    print(np.rint(100 * bead[z, y, x - 8 : x + 9] / bead[z, y].max()).astype(int))


def weights():
    """How far the automatic weight is from the best."""
    rows, factors = [], (0.25, 0.5, 1, 2, 4)
    for kind, microscope, photons in itertools.product(KINDS, MICROSCOPES, (50, 2000)):
        psf = model_psf(microscope)
        image, truth = record(specimen(kind), psf, photons)
        solve = partial(tv.deconvolve, image, psf, spacing=SPACING)
        weight = solve(return_info=True)[1].weight
        scores = [f"{snr(solve(weight * factor), truth):.1f}" for factor in factors]
        rows.append([kind, microscope, photons, weight, *scores])
    header = ["specimen", "microscope", "photons", "weight", *factors]
    table("SNR in dB at multiples of the automatic weight", header, rows)


def margin():
    """What the narrow margin loses beside one as wide as the PSF."""
    psf, rows = _wide_psf(), []
    for kind in KINDS:
        image, truth = record(specimen(kind, (64, 144, 144)), psf, 500)
        rows.append([kind])
        for least in 6, 16, 40:
            with mock.patch("tvrestore._methods.deconvolution.solver._LEAST_MARGIN", least):
                rows[-1].append(f"{snr(tv.deconvolve(image, psf, spacing=SPACING), truth):.2f}")
    table("SNR in dB, by the least margin", ["specimen", 6, 16, 40], rows)


if __name__ == "__main__":
    run_parts(specimens, haze, planes, speed, dapi, light, weights, margin)
