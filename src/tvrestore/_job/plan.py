"""What will be done with one image, settled before any of its pixels is read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._io.image import Image
from .._messages import Setting
from . import channels, roles
from .blur import psf
from .blur.microscope import ComputedPsf, ModelPsf
from .problems import BadUsage
from .settings import Settings

Blur = psf.PsfSource | ModelPsf | None


@dataclass(frozen=True)
class Plan:
    """An image whose axes have their roles, with the PSF that suits it.

    ``factors`` say how much larger its pixels are than those that the PSF was made for.
    """

    image: Image
    settings: Settings
    blur: psf.PsfSource | ComputedPsf | None = None
    factors: tuple[float, ...] = ()

    def kernels(self) -> list[NDArray[Any]]:
        """None, one for all channels, or one for each that is restored."""
        kernels = [] if self.blur is None else self.blur.for_image(self.image)
        own = channels.for_restored(kernels, self.image) if len(kernels) > 1 else kernels
        return [psf.binned(kernel, self.factors) for kernel in own]

    def coarser(self, level: Image, settings: Settings) -> "Plan":
        """The plan for a smaller level of the image's pyramid, whose masks ``settings`` has.

        It is restored by itself, since shrinking the finest result would mean solving all of
        that. Its noise differs, so it is tuned by itself too.
        """
        fine = self.image
        factors = {a: fine.length(a) / level.length(a) for a in fine.axes if a in fine.smoothed}
        smoothed = {axis: size * factors[axis] for axis, size in fine.smoothed.items()}
        arguments = {name: value for name, value in settings.arguments.items() if name != "noise"}
        if not (isinstance(settings.weight, str) or settings.task.counts_photons):
            growth = min(smoothed.values()) / min(fine.smoothed.values())
            arguments["weight"] = np.divide(settings.weight, growth).tolist()  # contrast × length
        image = replace(fine, pixels=level.pixels, smoothed=smoothed)
        return Plan(
            image, replace(settings, arguments=arguments, tuned={}), self.blur, (*factors.values(),)
        )


def blur_of(settings: Settings) -> Blur:
    """The PSF that is asked for, as far as it does not depend on the image."""
    if not settings.task.blurs:
        return None
    if settings.psf is None and not settings.task.counts_photons:
        raise BadUsage.saying("the blur must be known. {psf:Give}.")
    if settings.psf is None:
        if settings.prepare_psf:
            raise BadUsage.saying("{prepare_psf} is for the image of a bead. Pass that as {psf}.")
        return ModelPsf(settings.optics)
    if given := [Setting(name) for name in settings.optics]:
        raise BadUsage.saying(
            "{psf} takes the place of the optics. Leave out {psf}, or {0}.", given
        )
    return psf.load(settings.psf, settings.prepare_psf, across=settings.task.counts_photons)


def plan(image: Image, settings: Settings, blur: Blur) -> Plan:
    """This comes before any conversion of the image, which may drop its pixel size."""
    blur = ModelPsf(settings.optics) if isinstance(blur, ModelPsf) else blur
    ndim = None if blur is None else blur.ndim
    spaced = not isinstance(blur, ModelPsf) or settings.spacing is not None
    image = channels.chosen(roles.assigned(image, settings, ndim, spacing=spaced), settings)
    if not isinstance(blur, ModelPsf):
        return Plan(image, settings, blur)
    computed = blur.of(image)
    return Plan(image if spaced else computed.with_spacing(image), settings, computed)
