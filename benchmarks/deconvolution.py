"""`deconvolve` against Richardson-Lucy: ``python -m benchmarks.deconvolution [PART...]``."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.ndimage import gaussian_filter, shift
from scipy.signal import fftconvolve

import tvrestore as tv

from .common import DATA, peak_memory, race, read, run_parts, table
from .release import source_of
from .richardson_lucy import at_best_step, iterates
from .specimens import (
    DARK,
    GAIN,
    KINDS,
    OFFSET,
    SPACING,
    bead_field,
    counted,
    record,
    record_whole,
    snr,
    specimen,
    widefield_psf,
)

METHOD = "tvrestore._methods.deconvolution"
MICROSCOPES = "widefield", "confocal"
OPTICS = {"na": 1.3, "wavelength": 0.52, "pixel_size": 0.08, "z_step": 0.2}
LEVEL = OFFSET + GAIN * DARK
# The shape, the optics and the photons in the brightest voxel.
STACKS = (
    ((20, 72, 72), {"na": 1.2, "wavelength": 0.61, "pixel_size": 0.11, "z_step": 0.275}, 2000),
    ((36, 52, 52), OPTICS, 500),
    ((48, 64, 64), {"na": 1.4, "wavelength": 0.46, "pixel_size": 0.08, "z_step": 0.2}, 150),
)
PAIRS = "fmd_confocal_BPAE_B", "fmd_confocal_BPAE_G", "fmd_confocal_fish", "w2s_020_1"


def model_psf(microscope):
    return np.load(DATA / f"kernels/psf3d_{microscope}_model.npy")


def _middle(psf, radii):
    return psf[*(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(psf.shape, radii, strict=True))]


def best_richardson_lucy(image, psf, truth):
    """Its SNR. Unlike `deconvolve`, it is told the gain and the offset."""
    photons, truth = (1.0 * image - OFFSET) / GAIN, (truth - OFFSET) / GAIN
    return snr(at_best_step(photons, psf, truth), truth)


def confocal():
    """Decibels above Richardson-Lucy at its best step, over three seeds. Both get the true PSF."""
    psf, rows, gains = model_psf("confocal"), [], []
    for kind in KINDS:
        rows.append([kind])
        for photons in 50, 200, 2000:
            for seed in range(3):
                image, truth = record(specimen(kind, seed=seed), psf, photons, seed)
                ours = snr(tv.deconvolve(image, psf, spacing=SPACING), truth)
                gains.append(ours - best_richardson_lucy(image, psf, truth))
            rows[-1].append(f"{np.mean(gains[-3:]):+.1f}")
    table("dB above Richardson-Lucy, by photons", ["specimen", 50, 200, 2000], rows)
    print(f"\nMean {np.mean(gains):+.2f} dB and worst {min(gains):+.2f} dB of {len(gains)} stacks")


def _from_optics(image, optics):
    """What the command line makes of a stack."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in optics.items()]
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "in.npy"), image)
        line = "-m", "tvrestore", "deconvolve", "in.npy", "out.npy", "--kind=widefield", "--quiet"
        subprocess.run([sys.executable, *line, "--immersion=1.515", *flags], cwd=folder, check=True)
        return np.load(Path(folder, "out.npy"))


def widefield():
    """The command line, given only the optics, against Richardson-Lucy with the true PSF."""
    rows, gains = [], []
    for seed, (shape, optics, photons) in enumerate(STACKS, 100):
        psf = widefield_psf(shape, **optics)
        for kind in "cells", "spots", "mixed":
            image, truth = record_whole(specimen(kind, shape, seed), psf, photons, seed)
            ours = snr(_from_optics(image, optics), truth)
            gains.append(ours - best_richardson_lucy(image, psf, truth))
        rows.append([shape, optics["na"], photons, *(f"{gain:+.1f}" for gain in gains[-3:])])
    table("dB above Richardson-Lucy", ["shape", "NA", "photons", "cells", "spots", "mixed"], rows)
    print(f"\nMean {np.mean(gains):+.2f} dB and worst {min(gains):+.2f} dB of {len(gains)} stacks")


def beads():
    """A PSF from a noisy field of 25 beads, beside the true one."""
    rows, rng, shape = [], np.random.default_rng(7), (28, 56, 56)
    whole = widefield_psf((31, 96, 96), **OPTICS)
    for name, psf in ("widefield", whole), ("confocal", model_psf("confocal")):
        for photons in 100, 1000:
            places = rng.uniform((14, 0, 0), (16, 159, 159), (25, 3))
            field = bead_field(psf, (31, 160, 160), places, photons * rng.uniform(0.8, 1.2, 25))
            measured, info = tv.psf.from_beads(field, shape=shape, return_info=True)
            true = _middle(psf, np.minimum(np.subtract(shape, 1), np.array(psf.shape) // 2))
            rows.append([name, photons, len(info.used)])
            for kind in "cells", "spots", "mixed":
                image, truth = record_whole(specimen(kind, shape, 7), true / true.sum(), 300)
                got, best = (snr(_solved(image, each), truth) for each in (measured, true))
                rows[-1].append(f"{got - best:+.1f}")
    header = ["microscope", "photons in a bead's peak", "used", "cells", "spots", "mixed"]
    table("dB beside the true PSF", header, rows)


def _solved(image, psf, *weight, **options):
    return tv.deconvolve(image, psf, *weight, spacing=SPACING, preserve_range=True, **options)


def _wide_psf():
    whole = tv.psf.microscope(**OPTICS)
    psf = _middle(whole, (20, 40, 40))
    return psf / psf.sum()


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
import sys, time, tifffile, tvrestore
image = tifffile.imread(sys.argv[1])
tvrestore.deconvolve(image[10:26, 60:108, 30:78], tvrestore.psf.gaussian(1, 3))  # compile
start, reach = time.process_time(), {"shape": image.shape} if sys.argv[2] == "whole" else {}
psf = tvrestore.psf.microscope(
    na=1.45, wavelength=0.461, pixel_size=0.13, z_step=0.3, immersion=1.512, **reach
)
tvrestore.deconvolve(image, psf, spacing=(0.3, 0.13, 0.13), workers=1)
print(f"A PSF of {psf.shape} takes {time.process_time() - start:.1f} s of processor time")
"""


def dapi():
    """A real nucleus with its whole PSF, beside the last release with its short one."""
    stack = DATA / "microscopy/stacks/widefield_dapi.tif"
    for reach, source in ("whole", Path(tv.__file__).parents[1]), ("short", source_of("c460565")):
        with mock.patch.dict(os.environ, PYTHONPATH=str(source)):
            memory = peak_memory([sys.executable, "-c", _DAPI, stack, reach])[1]
        print(f"and {memory / 1e9:.2f} GB", flush=True)


def light():
    """The share of a spot's light in 5 x 5 x 5 voxels, above the median of a shell around them.

    The spots lie in and around mottled cells, whose own part of that sum is known and left out.
    """
    rows, shape, rng = [], (32, 96, 96), np.random.default_rng(0)
    computed = tv.psf.microscope(**OPTICS, shape=shape)
    grid = np.array(list(itertools.product((9, 22), *[range(12, 90, 18)] * 2)))
    for kind, psf in (
        ("widefield", widefield_psf(shape, **OPTICS)),
        ("confocal", model_psf("confocal")),
    ):
        cells = specimen("cells", shape)
        cells *= 100 / fftconvolve(cells, psf, "same").max()
        for photons in 30, 100, 1000:
            places, spots = grid + rng.integers(-2, 3, grid.shape), np.zeros(shape)
            spots[*places.T] = 1
            spots = gaussian_filter(spots, 0.5)
            total = photons / fftconvolve(spots, psf, "same")[*places.T].mean()
            image = counted(fftconvolve(cells + total * spots, psf, "same"))
            result = _solved(image, computed if kind == "widefield" else psf)
            kept = [(_aperture(result / GAIN, at) - _aperture(cells, at)) / total for at in places]
            rows.append([kind, photons, *(f"{x:.2f}" for x in np.quantile(kept, [0.5, 0.1, 0.9]))])
    header = ["microscope", "photons in a spot's peak", "median", "10%", "90%"]
    table("Light kept, of 50 spots on cells of up to 100 photons", header, rows)


def _aperture(volume, place):
    box = volume[*(slice(at - 4, at + 5) for at in place)]
    shell = np.ones(box.shape, bool)
    shell[1:-1, 1:-1, 1:-1] = False
    return (box[2:-2, 2:-2, 2:-2] - np.median(box[shell])).sum()


def _hazy(kind, shape=(28, 48, 48)):
    image, truth = record_whole(specimen(kind, shape), widefield_psf(shape, **OPTICS), 500)
    return image, tv.psf.microscope(**OPTICS, shape=shape), truth


def _varied(title, constant, values, measure, shape=(28, 48, 48)):
    rows = []
    for kind in KINDS:
        case = _hazy(kind, shape)
        rows.append([kind])
        for value in values:
            with mock.patch(constant, value):
                rows[-1].append(measure(*case))
    table(title, ["specimen", *values], rows)


def finish():
    """What the last steps, without the regulariser, add."""
    values = [{"roughness": each} for each in (0.01, 0.25, 1, 4)]
    _varied("SNR in dB", f"{METHOD}.light._FINISH", values, lambda x, k, t: snr(_solved(x, k), t))


def background():
    """The level under the haze, by the multiple of the excess that is taken off."""

    def found(image, psf, _):
        return _solved(image, psf, 0.01, 0, 1, return_info=True)[1].background

    _varied(f"Beside the true {LEVEL}", f"{METHOD}.haze._SHORTFALL", (0, 1, 1.5, 2), found)


def far():
    """What the coarse grid for the far part of a PSF costs and saves. With 0 there is none."""

    def measure(image, psf, truth):
        start = time.process_time()
        result = _solved(image, psf, 0.001, workers=1)
        return f"{snr(result, truth):.2f} dB, {time.process_time() - start:.1f} s"

    constant, values = "tvrestore._linalg.blur.two_scale._LOST", (0, 2e-4, 1e-3, 4e-3)
    _varied("By the share of energy lost", constant, values, measure, (40, 112, 112))


def processed():
    """Which stacks are taken for processed ones, by the fall that their spectrum must have."""
    psf, rows, falls = model_psf("confocal"), [], (1.3, 2, 4)
    changes = {
        "raw": lambda x: x,
        "resampled": lambda x: shift(x, (0, 0, 0.5), order=1, mode="nearest"),
        "filtered": lambda x: gaussian_filter(x, 0.7),
        "filtered and rounded": lambda x: gaussian_filter(x, 1.5).round(),
    }
    for kind, (name, change) in itertools.product(KINDS, changes.items()):
        image, truth = record(specimen(kind), psf, 200)
        rows.append([kind, name, snr(change(image), truth)])
        for fall in falls:
            with (
                mock.patch(f"{METHOD}.processed._FALL", fall),
                warnings.catch_warnings(record=True, action="always") as said,
            ):
                rows[-1].append(f"{snr(_solved(change(image), psf), truth):.1f}" + "*" * bool(said))
    table("SNR in dB, with * for a warning", ["specimen", "stack", "input", *falls], rows)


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
            with mock.patch(f"{METHOD}.solver._LEAST_MARGIN", least):
                rows[-1].append(f"{snr(tv.deconvolve(image, psf, spacing=SPACING), truth):.2f}")
    table("SNR in dB, by the least margin", ["specimen", 6, 16, 40], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "psf is cut off")  # such a PSF has also blurred the stack
    run_parts(
        dapi,  # first, since a process inherits its parent's peak memory
        widefield,
        confocal,
        planes,
        beads,
        light,
        speed,
        weights,
        margin,
        finish,
        background,
        far,
        processed,
    )
