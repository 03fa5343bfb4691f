"""What a release promises, as data.

``python tests/release/snapshot.py COMMIT``, run on that commit, writes the folder that
`test_release` then holds every later commit to.
"""

import dataclasses
import inspect
import json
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

# The endings of outputs, and the input that each is written from.
OUTPUTS = {
    "plain.tif": "grey.npy",
    "imagej.tif": "stack.tif",
    "geo.tif": "scene.tif",
    "stack.ome.tif": "stack.tif",
    "stack.ome.zarr": "stack.tif",
    "plain.zarr": "grey.npy",
    "grey.png": "grey.npy",
    "grey.jpg": "grey.npy",
    "grey.npy": "grey.npy",
}


def image(shape):
    """A noisy ball, from whole numbers alone so that it is the same with every NumPy."""
    grid = np.indices(shape)
    ball = sum((2 * x + 1 - n) ** 2 * 100 // n**2 for x, n in zip(grid, shape, strict=True)) < 50
    noise = np.random.PCG64(0).random_raw(ball.size).reshape(shape) % 41
    return (60 + 100 * ball + noise).astype("u1")


def calls():
    """Calls with a given weight, by name."""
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


def flags():
    """For each command, its flags and arguments with their defaults."""
    root = typer.main.get_command(app)
    return {
        name: {flag: str(p.default) for p in command.params for flag in p.opts}
        for name, command in {"": root, **root.commands}.items()
    }


def napari_names():
    manifest = yaml.safe_load(Path(tvrestore.__file__).with_name("napari.yaml").read_text())
    offered = manifest["contributions"]
    return {
        "widgets": {each["display_name"]: each["command"] for each in offered["widgets"]},
        "samples": {each["key"]: each["display_name"] for each in offered["sample_data"]},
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
    with rasterio.open(
        folder / "scene.tif", "w", "GTiff", 20, 16, 1, dtype="uint8", **place
    ) as file:
        file.write(image((16, 20)), 1)


def command(*arguments):
    line = [sys.executable, "-m", "tvrestore", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(line, capture_output=True, check=False).stdout)


def keys(value, path=""):
    """The path of every key in a JSON document."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, item in items for key in {path + name, *keys(item, f"{path}{name}.")}}


def json_keys(folder, run=command):
    """The keys that each command prints, for the inputs in a folder."""
    grey = folder / "grey.npy"
    lines = {
        "denoise": ["denoise", grey, folder / "a.npy", "--preview", folder / "a.png"],
        "deblur": ["deblur", grey, folder / "b.npy", "--psf", "gaussian:1"],
        "noise": ["noise", grey],
        "demo": ["demo", folder / "demo.png"],
        "failure": ["denoise", folder / "absent.tif", folder / "c.tif"],
    }
    return {name: sorted(keys(run(*line))) for name, line in lines.items()}


def main(release):
    target = Path(__file__).with_name(release)
    (target / "outputs").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as name:
        folder, records = Path(name), {}
        write_inputs(folder)
        for output, source in OUTPUTS.items():
            report = command("denoise", folder / source, target / "outputs" / output, "--weight", 9)
            records[output] = report["files"][0]["images"][0]["settings"]
        interface = {
            "signatures": signatures(),
            "flags": flags(),
            "exit_codes": {code.name: code.value for code in Exit},
            "json": json_keys(folder),
            "napari": napari_names(),
            "records": records,
        }
    (target / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
    results = {
        case: getattr(tvrestore, function)(pixels, **options)
        for case, (function, pixels, options) in calls()
    }
    np.savez_compressed(target / "results.npz", **results)


if __name__ == "__main__":
    main(sys.argv[1])
