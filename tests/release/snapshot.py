"""What a release promises, as data.

``python tests/release/snapshot.py COMMIT``, with that commit's ``src`` on ``PYTHONPATH``, writes
the folder that `test_release` then holds every later commit to. Of the results, it stores those
that no earlier release has.
"""

import dataclasses
import inspect
import json
import operator
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
import typer
import yaml

import tvrestore
from tvrestore._cli.app import app
from tvrestore._cli.failures import Exit

HERE = Path(__file__).parent
_DENOISE = "denoise --weight 9"
_OPTICS = "--kind confocal --na 1.2 --wavelength 0.52 --immersion 1.33"
# Each stored output, with the input and the command that it is written from.
OUTPUTS = {
    "plain.tif": ("grey.npy", _DENOISE),
    "imagej.tif": ("stack.tif", _DENOISE),
    "geo.tif": ("scene.tif", _DENOISE),
    "stack.ome.tif": ("stack.tif", _DENOISE),
    "stack.ome.zarr": ("stack.tif", _DENOISE),
    "plain.zarr": ("grey.npy", _DENOISE),
    "grey.png": ("grey.npy", _DENOISE),
    "grey.jpg": ("grey.npy", _DENOISE),
    "grey.npy": ("grey.npy", _DENOISE),
    "stack.mrc": ("stack.tif", _DENOISE),
    "wiener.tif": ("grey.npy", "denoise --method wiener --despike --noise poisson:2"),
    "deblurred.tif": ("grey.npy", "deblur --psf gaussian:1 --weight 2"),
    "deconvolved.ome.tif": ("stack.tif", f"deconvolve {_OPTICS} --weight 0.1 --noise poisson:2"),
    "filled.tif": ("gaps.tif", "inpaint --max-gap 4"),
}


def image(shape):
    """A noisy ball, from whole numbers alone so that it is the same with every NumPy."""
    grid = np.indices(shape)
    ball = sum((2 * x + 1 - n) ** 2 * 100 // n**2 for x, n in zip(grid, shape, strict=True)) < 50
    noise = np.random.PCG64(0).random_raw(ball.size).reshape(shape) % 41
    return (60 + 100 * ball + noise).astype("u1")


def _first_calls():
    flat, volume, colour = image((14, 19)), image((6, 9, 10)), image((10, 12, 3))
    blur, photons = tvrestore.psf.gaussian(0.7), tvrestore.NoiseModel.poisson(2.0)
    own = {
        "denoise_tv_relaxed": [{"method": "primal"}, {"method": "dual"}, {"isotropic": False}],
        "denoise_tv_high_order": [{"method": "primal"}, {"balance": 1.0, "isotropic": False}],
        "denoise_tv_split_bregman": [{"method": "amg"}, {"krylov": 2}],
        "denoise_tv_newton": [{"method": "continuation"}, {"beta": 1e-4, "edge_weight": 0.01}],
        "denoise_elastica": [{"method": "gauss-seidel"}, {"curvature": 0}],
        "deblur_tv": [{"boundary": "reflect"}, {"bounds": (0.3, 0.7)}, {"method": "amg"}],
    }
    for name, variants in own.items():
        given = {"deblur_tv": {"psf": blur}, "denoise_elastica": {"curvature": 0.5}}.get(name, {})
        cases = [(flat, options) for options in [{}, *variants]] + [
            (flat.astype("f4") / 255, {"eps": 0, "max_num_iter": 10}),
            (flat, {"mask": flat % 7 > 0, "spacing": (2, 1), "noise": photons}),
            (volume, {"psf": tvrestore.psf.gaussian(0.7, 3)} if "psf" in given else {}),
            (volume, {"axes": (1, 2)}),
            (colour, {"channel_axis": -1, "channels": "joint"}),
        ]
        for number, (pixels, options) in enumerate(cases):
            yield f"{name}-{number}", (name, pixels, {"weight": 0.05, **given, **options})


def _later_calls():
    flat, volume, colour = image((14, 19)), image((6, 9, 10)), image((10, 12, 3))
    blur, photons = tvrestore.psf.gaussian(0.7), tvrestore.NoiseModel.poisson(2.0)
    spiked = flat.copy()
    spiked[2, 3], spiked[7, 9] = 255, 0
    wiener = {"weight": 0.05, "noise": 0.05, "blend": (1, 1, 1, 1, 1, 1, 1)}
    # A smaller weight ends with steps without the regulariser, which c460565 did not take.
    light = {"psf": blur, "weight": 0.3, "noise": photons, "background": 0.2}
    light |= {"eps": 1e-7, "max_num_iter": 100_000}
    holes = {"holes": flat % 5 == 0}
    optics = {"wavelength": 0.52, "pixel_size": 0.1}
    cases = {
        "denoise_tv_wiener": [
            (flat, wiener),
            (flat, wiener | {"strength": 1.5, "mask": flat % 7 > 0}),
            (volume, wiener),
            (colour, wiener | {"channel_axis": -1}),
        ],
        "deconvolve": [
            (flat, light),
            (flat, light | {"regularizer": "tv"}),
            (flat, light | {"boundary": "wrap"}),
        ],
        "inpaint_tv": [
            (flat, holes),
            (flat, holes | {"directional": False, "balance": 0}),
            (flat, holes | {"weight": 0.05}),
        ],
        "find_outliers": [(spiked, {"noise": 0.05}), (spiked, {"noise": 0.05, "kind": "both"})],
        "psf.gaussian": [(0.8, {})],
        "psf.disk": [(2.5, {})],
        "psf.motion": [(5, {"angle": 30})],
        "psf.microscope": [(None, {"na": 1.2, **optics})],
    }
    for name, variants in cases.items():
        for number, (first, options) in enumerate(variants):
            yield f"{name}-{number}", (name, first, options)


def calls():
    """Calls that tune nothing, by name."""
    return dict(_first_calls()) | dict(_later_calls())


def result(function, first, options):
    return operator.attrgetter(function)(tvrestore)(*[] if first is None else [first], **options)


def stored_results():
    found = {}
    for path in HERE.glob("*/results.npz"):
        with np.load(path) as results:
            found |= results
    return found


def _parameters(function):
    return [
        {"name": p.name, "kind": p.kind.name, "default": repr(p.default)}
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """The parameters of every public function, class and method."""
    public = {name: getattr(tvrestore, name) for name in tvrestore.__all__ if name != "psf"}
    public |= {f"psf.{name}": getattr(tvrestore.psf, name) for name in tvrestore.psf.__all__}
    found = {}
    for name, value in public.items():
        is_warning = inspect.isclass(value) and issubclass(value, Warning)
        found[name] = [] if is_warning else _parameters(value)
        if dataclasses.is_dataclass(value):
            for member in (each for each in vars(value) if not each.startswith("_")):
                attribute = getattr(value, member)
                found[f"{name}.{member}"] = _parameters(attribute) if callable(attribute) else []
    return found


def _commands():
    root = typer.main.get_command(app)
    return {"": root, **root.commands}


def flags():
    """For each command, its flags and arguments with their defaults."""
    return {
        name: {flag: str(p.default) for p in command.params for flag in p.opts}
        for name, command in _commands().items()
    }


def choices():
    """The words that a flag takes, for those that take one of a few."""
    found = {}
    for name, command in _commands().items():
        for p in command.params:
            usage, _ = p.get_help_record(typer.Context(command)) or ("", "")
            if words := re.search(r"[\w-]+(\|[\w-]+)+", usage):
                found[f"{name} {p.opts[0]}"] = words[0].split("|")
    return found


def napari_names():
    manifest = Path(tvrestore.__file__).with_name("napari.yaml").read_text(encoding="utf-8")
    offered = yaml.safe_load(manifest)["contributions"]
    return {
        "widgets": {each["display_name"]: each["command"] for each in offered["widgets"]},
        "samples": {each["key"]: each["display_name"] for each in offered["sample_data"]},
        "commands": {each["id"]: each["title"] for each in offered["commands"]},
        "menus": {each["command"]: menu for menu, its in offered["menus"].items() for each in its},
        "readers": {
            pattern: each["command"]
            for each in offered["readers"]
            for pattern in each["filename_patterns"]
        },
    }


def write_inputs(folder):
    import rasterio

    np.save(folder / "grey.npy", image((16, 20)))
    metadata = {"axes": "ZYX", "spacing": 0.5, "unit": "um"}
    stack = image((3, 16, 20))
    tifffile.imwrite(folder / "stack.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    place = {
        "nodata": 0,
        "crs": "EPSG:32633",
        "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6),
    }
    gaps = image((16, 20))
    gaps[5:7, 8:11] = 0
    for name, values in {"scene.tif": image((16, 20)), "gaps.tif": gaps}.items():
        with rasterio.open(folder / name, "w", "GTiff", 20, 16, 1, dtype="uint8", **place) as file:
            file.write(values, 1)


def command(*arguments):
    line = [sys.executable, "-m", "tvrestore", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(line, capture_output=True, check=False).stdout)


def keys(value, path=""):
    """The path of every key in a JSON document."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, item in items for key in {path + name, *keys(item, f"{path}{name}.")}}


def writing(output, inputs, folder):
    """The command line that writes one of the `OUTPUTS` into a folder."""
    source, line = OUTPUTS[output]
    return [*line.split(), inputs / source, folder / output]


def json_keys(folder, run=command):
    """The keys that each command prints, for the inputs in a folder."""
    grey = folder / "grey.npy"
    lines = {
        "denoise": ["denoise", grey, folder / "a.npy", "--preview", folder / "a.png"],
        "deblur": ["deblur", grey, folder / "b.npy", "--psf", "gaussian:1"],
        "noise": ["noise", grey],
        "demo": ["demo", folder / "demo.png"],
        "failure": ["denoise", folder / "absent.tif", folder / "c.tif"],
        "compile": ["compile", "noise", "--dims", 2],
    }
    for output in "wiener.tif", "deconvolved.ome.tif", "filled.tif":
        lines[output] = writing(output, folder, folder)
    return {name: sorted(keys(run(*line))) for name, line in lines.items()}


def _compact(sections):
    """JSON with a line for each entry of a section."""
    texts = [
        f'"{name}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for name, entries in sections.items()
    ]
    return "{\n" + ",\n".join(texts) + "\n}\n"


def main(release):
    target = HERE / release
    (target / "outputs").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as name:
        folder, records = Path(name), {}
        write_inputs(folder)
        for output in OUTPUTS:
            report = command(*writing(output, folder, target / "outputs"))
            records[output] = report["files"][0]["images"][0]["settings"]
        interface = {
            "signatures": signatures(),
            "flags": flags(),
            "choices": choices(),
            "exit_codes": {code.name: code.value for code in Exit},
            "json": json_keys(folder),
            "napari": napari_names(),
            "records": records,
        }
    (target / "interface.json").write_text(_compact(interface))
    stored = stored_results()
    results = {case: result(*call) for case, call in calls().items() if case not in stored}
    np.savez_compressed(target / "results.npz", **results)


if __name__ == "__main__":
    main(sys.argv[1])
