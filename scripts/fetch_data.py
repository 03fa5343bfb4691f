# /// script
# dependencies = ["hdf5storage", "pillow", "pooch", "psfmodels==0.3.3", "scipy"]
# ///
"""Fetch the real images of the tests and benchmarks, 43 MB: ``uv run scripts/fetch_data.py``.

They belong to their makers, and several may be used for research only. Do not commit or ship them.
"""

import argparse
import hashlib
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pooch

HERE = Path(__file__).parent
# These two are converted, so their checksums are of the values that result.
PEPPERS = (
    "antirez/nn-2003/raw/9b527c15a7/peppers.pgm",
    "04477177193948d5cb6717af0a903185be2f0e4f58d621eb102b489d8241cf2f",
)
LEVIN = (
    "cszn/DPIR/raw/15bca3fcc1/kernels/Levin09.mat",
    "cf41e9d1ec7acc8080208ce835254c4f5c893d8c59321e75604a989bcc34637e",
)


def copies():
    """The name, checksum and address of each file that is kept as it comes."""
    lines = (HERE / "data.txt").read_text(encoding="utf-8").splitlines()
    return [line.split() for line in lines if not line.startswith("#")]


def checksum_of(arrays):
    return hashlib.sha256(b"".join(each.astype("<f8").tobytes() for each in arrays)).hexdigest()


def _converted(url, checksum, read):
    with tempfile.TemporaryDirectory() as folder:
        arrays = read(pooch.retrieve(url, None, Path(url).name, folder))
    if checksum_of(arrays) != checksum:
        raise ValueError(f"{url} does not hold the expected values")
    return arrays


def _peppers(server, path):
    import PIL.Image

    def read(name):
        with PIL.Image.open(name) as picture:
            return [np.array(picture)]

    (pixels,) = _converted(server + PEPPERS[0], PEPPERS[1], read)
    PIL.Image.fromarray(pixels).save(path)


def _levin(server, path):
    import hdf5storage

    def read(name):
        return list(hdf5storage.loadmat(name)["kernels"].ravel())

    for number, kernel in enumerate(_converted(server + LEVIN[0], LEVIN[1], read), 1):
        np.save(path.with_name(f"levin09_{number}.npy"), kernel.astype(float, order="C"))


def _models(server, path):
    """A widefield PSF by another library's scalar model, and a rough confocal one made of it."""
    import psfmodels
    from scipy.ndimage import gaussian_filter

    wide = psfmodels.make_psf(17, 25, dxy=0.08, dz=0.2, NA=1.3, wvl=0.52, ni=1.515, model="scalar")
    confocal = (wide * gaussian_filter(wide, (0, 1.5, 1.5)))[4:-4, 6:-6, 6:-6]
    for name, psf in {"widefield": wide, "confocal": confocal}.items():
        np.save(path.with_name(f"psf3d_{name}_model.npy"), (psf / psf.sum()).astype("f4"))


# What makes some files, by the last that it writes.
MADE = {
    "classic/peppers.png": _peppers,
    "kernels/levin09_8.npy": _levin,
    "kernels/psf3d_confocal_model.npy": _models,
}


def fetch(folder, server):
    """Get whatever is missing or damaged, and give the reason for each file that was not got."""
    jobs = {
        name: partial(pooch.retrieve, server + address, checksum, name, folder)
        for name, checksum, address in copies()
    }
    for name, make in MADE.items():
        if not (folder / name).exists():
            jobs[name] = partial(make, server, folder / name)
    failures = {}
    for name, job in jobs.items():
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            job()
        except (ImportError, OSError, ValueError) as error:
            failures[name] = error
    return failures


def main():
    default = os.environ.get("TVRESTORE_DATA", HERE.parent / "build" / "data")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="%(default)s")
    parser.add_argument("--server", default="https://github.com/", help="or a mirror of it")
    arguments = parser.parse_args()
    pooch.get_logger().setLevel("WARNING")
    failures = fetch(arguments.folder, arguments.server.rstrip("/") + "/")
    for name, error in failures.items():
        print(f"{name}: {error}", file=sys.stderr)
    print(f"{len(failures)} failed." if failures else f"All files are in {arguments.folder}.")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
