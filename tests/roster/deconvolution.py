from tvrestore import psf

from . import Member

MEMBERS = [
    Member(
        "deconvolve",
        denoises=False,
        counts_photons=True,
        tuned=("background",),
        extra=lambda ndim: {"psf": psf.gaussian(0.6, max(ndim, 1))},
    ),
]
