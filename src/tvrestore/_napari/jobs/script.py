"""The Python that repeats a run. Names and values enter it through ``repr``, so text stays text."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

import tvrestore

from ..._job import despike
from ..._job.blur.microscope import ComputedPsf, Kernel, rebinned, section
from ..._job.call import Call
from ..._job.channels import for_restored
from ..layers.recipe import Recipe

_IMPORTS = {"dask.array.": "dask.array", "np.": "numpy as np", "scipy.ndimage.": "scipy.ndimage"}


def _literal(value: Any) -> str:
    if isinstance(value, tvrestore.NoiseModel):
        return f"tvrestore.{value!r}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    return repr(value)


def _call(function: str, arrays: list[str], keywords: Mapping[str, Any], **tiles: Any) -> str:
    """Without the arguments that have their default."""
    usual = inspect.signature(getattr(tvrestore, function)).parameters
    arrays = arrays + [
        f"{name}={_literal(value)}"
        for name, value in {**keywords, **tiles}.items()
        if name not in usual or value != usual[name].default
    ]
    if tiles:
        function, arrays = "restore_tiled", [f"tvrestore.{function}", *arrays]
    return f"tvrestore.{function}(\n" + "".join(f"    {each},\n" for each in arrays) + ")"


def _model(kernel: Kernel) -> str:
    code = (
        f"tvrestore.psf.microscope({', '.join(f'{k}={v!r}' for k, v in kernel.keywords.items())})"
    )
    if kernel.oblong is not None:
        code = f"rebinned({code}, {kernel.oblong[0]}, {kernel.oblong[1]!r})"
    if kernel.section not in ((), ((0, False),)):  # which are a volume and a plane
        code = f"section({code}, {kernel.section})"
    return code


def _psf(recipe: Recipe, call: Call) -> list[str]:
    blur, image, lines = call.plan.blur, call.image, []
    wanted = [axis for axis in image.axes if axis in image.smoothed]
    if isinstance(blur, ComputedPsf):
        kernels = [Kernel.of(used, image) for used in blur.optics]
        axes, codes = sorted(wanted, key="ZYX".index), list(map(_model, kernels))
        lines = [
            f"\n{inspect.getsource(f)}\n"
            for f in (rebinned, section)
            if f"{f.__name__}(" in codes[0]
        ]
    elif blur is not None:
        axes, codes = list(blur.letters(image)[0]), [blur.code]
        if recipe.psf is not None or blur.path is not None:
            source = (
                f"tvrestore.open_image({str(blur.path)!r})"
                if recipe.psf is None
                else recipe.psf.code
            )
            shape = f", shape={tuple(map(image.length, axes))}" if blur.beads else ""
            codes = [f"np.asarray({source}).squeeze()"]
            if blur.image is not None and len(blur.kernels) > 1:
                axis = sum(n > 1 for n in blur.image.shape[: blur.image.channel_axis])
                each = for_restored(list(range(len(blur.kernels))), image)
                codes = [f"{codes[0]}.take({index}, {axis})" for index in each]
            if call.settings.prepare_psf:
                codes = [f"tvrestore.psf.prepare({code}{shape})" for code in codes]
    if axes != wanted:
        codes = [f"{code}.transpose({tuple(map(axes.index, wanted))})" for code in codes]
    listed = codes[0] if len(codes) == 1 else "[\n" + "".join(f"    {a},\n" for a in codes) + "]"
    return [*lines, f"psf = {listed}"]


def _holes(recipe: Recipe, call: Call, colour: str, shared: list[str]) -> list[str]:
    assert call.filling is not None
    holes, kind = call.filling.holes, call.settings.outliers
    wide = (
        f"wide = np.pad(np.asarray(~valid), {[(n - 1, n - 1) for n in holes.square]}, "
        f"constant_values={holes.surround})\n"
        f"wide = scipy.ndimage.grey_opening(wide, {holes.square}, mode='constant')"
        f"[{', '.join(f'{n - 1}:{1 - n}' if n > 1 else ':' for n in holes.square)}]"
    )
    if recipe.holes is None and kind is None:
        return [wide, "holes = ~valid & ~wide"]
    marked = _call(
        "find_outliers", ["data", *shared], {"kind": kind, **despike.keywords(call.image)}
    )
    marked = marked if recipe.holes is None else f"{recipe.holes.code}{colour} != 0"
    return [wide, f"holes = ({marked}) & ~wide"] if holes.surround else [f"holes = {marked}"]


def _completion(call: Call, nodata: float | None, some: str) -> list[str]:
    """No valid pixel lies on the nodata value, and the channels but ``some`` are copied."""
    image, lines = call.image, []
    if nodata is not None and call.dtype.kind != "f":
        real = "(valid | holes)" if call.filling else "valid"
        up = f"data {'>=' if nodata <= 0 else '>'} {nodata:.0f}"
        beside = f"np.where({up}, {nodata + 1:.0f}, {nodata - 1:.0f}).astype(result.dtype)"
        lines.append(f"result = np.where({real} & (result == {nodata:.0f}), {beside}, result)")
    if some:
        lines.append("restored, result = result, image.astype(result.dtype).copy()")
        lines.append(f"result{some} = restored")
    if call.filling and image.alpha is not None:
        alpha = f"result[{':, ' * (image.channel_axis or 0)}{image.alpha}]"
        opaque = 1 if call.pixels.dtype.kind == "f" else np.iinfo(call.pixels.dtype).max
        filled = f"np.broadcast_to(holes, data.shape).all({image.channel_axis})"
        lines.append(f"{alpha} = np.where({filled} & ({alpha} == 0), {opaque}, {alpha})")
    return lines


def script(recipe: Recipe, call: Call, tuned: Mapping[str, Any], chunks: Any) -> str:
    """Lines for napari's console that leave the finest level of the result in ``result``."""
    image, settings, kept = call.image, call.settings, call.pixels.channels
    tiles = {"chunks": chunks, "depth": call.depth} if recipe.lazy else {}
    source = recipe.pixels.deferred().code if recipe.lazy else f"np.asarray({recipe.pixels.code})"
    before = ":, " * (image.channel_axis or 0)
    some = f"[{before}{kept}]" if len(kept) < image.num_channels else ""
    lines, colour = [f"image = {source}", f"data = image{some}"], "[..., None]" * recipe.pixels.rgb
    valid = ["np.isfinite(data)"]
    nodata = None if image.nodata is None or np.isnan(image.nodata) else float(image.nodata)
    valid += [] if nodata is None else [f"(data != {nodata!r})"]
    valid += [] if image.alpha is None else [f"(image[{before}[{image.alpha}]] != 0)"]
    masks = ["valid"] if len(valid) > 1 else []
    lines += [f"valid = {' & '.join(valid)}"] if masks or call.filling else []
    if recipe.region is not None:
        lines.append(f"region = {recipe.region.code}{colour} {'==' if recipe.inverted else '!='} 0")
        masks.append("region")
    shared, arrays = [f"mask={' & '.join(masks)}"] if masks else [], ["data"]
    if settings.despike:
        planes = despike.keywords(image)
        search = {"kind": "both", "noise": call.stated_noise, **planes}
        lines.append(f"spikes = {_call('find_outliers', ['data', *shared], search)}")
        planes["dtype"] = call.pixels.dtype.name
        lines.append(f"data = {_call('inpaint_tv', ['data', 'spikes', *shared], planes)}")
    if call.kernels:
        lines, arrays = lines + _psf(recipe, call), [*arrays, "psf"]
    if call.filling is not None:
        lines, arrays = lines + _holes(recipe, call, colour, shared), [*arrays, "holes"]
        shared = [each.replace("valid", "(valid | holes)") for each in shared]
    keywords = {**call.keywords, **tuned}
    lines.append(f"result = {_call(settings.function, arrays + shared, keywords, **tiles)}")
    lines += _completion(call, nodata, some)
    if recipe.image.pixels.masks and nodata is None:
        lines.insert(
            0, "# The file may mask some pixels. Unlike restore_file, this code uses them."
        )
    body = "\n".join(lines)
    imports = [module for use, module in _IMPORTS.items() if use in body]
    return "".join(f"import {module}\n" for module in [*imports, "tvrestore"]) + f"\n{body}\n"
