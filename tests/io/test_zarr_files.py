"""OME-Zarr and plain zarr."""

import numpy as np
import pytest
import readers
import tifffile
import xarray
import zarr
from commands import block_means, contents, counts, denoise, expected, run
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

NAMES = ["<b>DAPI & co</b>", "Ядро 核"]
VOLUME = counts((2, 4, 32, 48))  # CZYX
VERSIONS = {"0.4": 2, "0.5": 3}


def set_metadata(group, **metadata):
    new = group.metadata.zarr_format == 3
    group.attrs.update({"ome": metadata | {"version": "0.5"}} if new else metadata)


def write_image(group, values=VOLUME, **storage):
    """Three levels, as the specification lays them out."""
    new, datasets = group.metadata.zarr_format == 3, []
    for level, step in enumerate([1, 2, 4]):
        names = {"dimension_names": list("czyx")} if new else {}
        keys = {"name": "default" if new else "v2", "separator": "/"}
        options = {"chunks": (1, 2, 8, 8), "chunk_key_encoding": keys, **names, **storage}
        group.create_array(f"s{level}", data=values[..., ::step, ::step], **options)
        scale = {"type": "scale", "scale": [1, 2, 0.5 * step, 0.5 * step]}
        move = {"type": "translation", "translation": [0, 6, 7, 8]}
        datasets.append({"path": f"s{level}", "coordinateTransformations": [scale, move]})
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    multiscale = {"axes": [{"name": "c", "type": "channel"}, *axes], "datasets": datasets}
    window = {"min": 0, "max": 255, "start": 0, "end": 255}
    channels = [{"label": name, "color": "00FF00", "window": window} for name in NAMES]
    multiscale |= {} if new else {"version": "0.4"}
    set_metadata(group, multiscales=[multiscale], omero={"channels": channels})
    return group


def create(path, version):
    return zarr.create_group(path, zarr_format=VERSIONS[version])


def restored(values=VOLUME, **keywords):
    return expected(values, channel_axis=0, spacing=(4, 1, 1), **keywords)


@pytest.mark.parametrize(
    ("version", "storage"), [("0.4", {}), ("0.5", {}), ("0.5", {"shards": (1, 4, 16, 16)})]
)
def test_the_pyramid_is_rebuilt_and_the_metadata_kept(version, storage, tmp_path):
    source, target = tmp_path / "in.ome.zarr", tmp_path / "out.ome.zarr"
    before = write_image(create(source, version), **storage)
    settings = denoise(source, target).settings
    assert readers.read(target)[1] == readers.read(source)[1]
    level = restored()
    for image in readers.pyramid(target).images:
        assert_array_equal(np.asarray(image.data), level)
        level = block_means(level)
    after = zarr.open_group(target)
    assert after["s0"].metadata == before["s0"].metadata
    assert after.attrs["tvrestore"] == settings


@pytest.mark.parametrize("version", VERSIONS)
def test_floats_on_request(version, tmp_path):
    write_image(create(tmp_path / "in.zarr", version))
    zarr.consolidate_metadata(tmp_path / "in.zarr")
    denoise(tmp_path / "in.zarr", tmp_path / "out.zarr", "--dtype", "float32")
    assert_array_equal(readers.read(tmp_path / "out.zarr")[0], restored(dtype="f4"), strict=True)
    assert zarr.open_consolidated(tmp_path / "out.zarr")["s1"].dtype == np.float32


@pytest.mark.parametrize("version", VERSIONS)
def test_every_well_of_a_plate_is_restored_and_labels_are_copied(version, tmp_path):
    plate, wells = create(tmp_path / "in.zarr", version), {"A/1": VOLUME, "A/2": 2 * VOLUME}
    set_metadata(plate, plate={"wells": [{"path": path} for path in wells]})
    for path, values in wells.items():
        set_metadata(plate.create_group(path), well={"images": [{"path": "0"}]})
        write_image(plate.create_group(f"{path}/0"), values)
    write_image(plate.create_group("A/1/0/labels/cells"), VOLUME // 100)
    denoise(tmp_path / "in.zarr", tmp_path / "out.zarr")
    for path, values in wells.items():
        after = readers.pyramid(tmp_path / f"out.zarr/{path}/0").images[0].data
        assert_array_equal(np.asarray(after), restored(values))
    assert contents(tmp_path / "out.zarr/A/1/0/labels") == contents(
        tmp_path / "in.zarr/A/1/0/labels"
    )
    assert zarr.open_group(tmp_path / "out.zarr").attrs == plate.attrs


def test_a_new_store_gets_a_pyramid_that_lies_on_its_image(tmp_path):
    values = counts((301, 1030))
    metadata = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(tmp_path / "in.ome.tif", values, metadata=metadata)
    denoise(tmp_path / "in.ome.tif", tmp_path / "out.ome.zarr")
    top, half, quarter = readers.pyramid(tmp_path / "out.ome.zarr").images
    assert_array_equal(np.asarray(top.data), expected(values))
    assert_array_equal(np.asarray(half.data), block_means(expected(values)[:300]))
    assert top.axes_units == {"y": "micrometer", "x": "micrometer"}
    # Coordinates are those of a pixel's centre.
    assert_allclose([quarter.scale["x"], quarter.translation["x"]], [2, 0.75])


def test_a_transformation_of_all_levels_counts_once(tmp_path):
    group = write_image(create(tmp_path / "in.zarr", "0.4"))
    scale = {"type": "scale", "scale": [1, 3, 2, 2]}
    move = {"type": "translation", "translation": [0, 0, 0, -20]}
    (multiscale,) = group.attrs["multiscales"]
    group.attrs["multiscales"] = [multiscale | {"coordinateTransformations": [scale, move]}]
    assert denoise(tmp_path / "in.zarr", tmp_path / "out.tif").settings["spacing"] == [6, 1, 1]
    lines = readers.description(tmp_path / "out.tif").splitlines()
    assert {"spacing=6.0", "xorigin=4.0"} <= {*lines}


def test_invalid_pixels_do_not_spread_through_a_pyramid(tmp_path):
    values = VOLUME.astype("f4")
    values[0, 0, 0, 0] = values[0, 0, 4:6, 4:6] = np.nan
    write_image(create(tmp_path / "in.zarr", "0.5"), values)
    denoise(tmp_path / "in.zarr", tmp_path / "out.zarr")
    top, half, _ = (np.asarray(i.data) for i in readers.pyramid(tmp_path / "out.zarr").images)
    assert np.argwhere(np.isnan(half)).tolist() == [[0, 0, 2, 2]]
    assert_allclose(half[0, 0, 0, 0], np.nanmean(top[0, 0, :2, :2]), rtol=1e-6)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_plain_array_keeps_its_chunks_and_attributes(zarr_format, tmp_path):
    options = {"chunks": (16, 20), "attributes": {"stain": NAMES}, "zarr_format": zarr_format}
    zarr.create_array(tmp_path / "in.zarr", data=counts(), **options)
    settings = denoise(tmp_path / "in.zarr", tmp_path / "out.zarr").settings
    after = zarr.open_array(tmp_path / "out.zarr")
    assert_array_equal(after[:], expected(counts()))
    assert (after.chunks, after.metadata.zarr_format) == ((16, 20), zarr_format)
    assert after.attrs.asdict() == {"stain": NAMES, "tvrestore": settings}


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_dataset_of_xarray_keeps_its_coordinates_and_gaps(zarr_format, tmp_path):
    values = counts((2, 20, 24), "float32")
    values[:, :3] = np.nan
    coordinates = {"time": [1, 2], "area": (("lat", "lon"), counts((20, 24)))}
    before = xarray.Dataset({"sst": (("time", "lat", "lon"), values)}, coordinates, {"by": "buoy"})
    encoding = {"sst": {"_FillValue": -999.0}}
    before.to_zarr(tmp_path / "in.zarr", zarr_format=zarr_format, encoding=encoding)
    assert denoise(tmp_path / "in.zarr", tmp_path / "out.zarr").settings["axes"] == "TYX"
    after = xarray.open_zarr(tmp_path / "out.zarr")
    assert_array_equal(after.sst, expected(values, axes=(1, 2)))
    xarray.testing.assert_identical(after.drop_vars("sst"), before.drop_vars("sst"))
    after.to_zarr(tmp_path / "again.zarr", zarr_format=zarr_format)


def test_a_label_image_is_refused(tmp_path):
    write_image(create(tmp_path / "in.zarr", "0.4")).attrs["image-label"] = {}
    assert "label image" in run("denoise", tmp_path / "in.zarr", tmp_path / "out.zarr").error
