"""GeoTIFF."""

import json

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import readers
import tifffile
from commands import block_means, counts, denoise, expected, names_in, run, succeed
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 3e5, 0, -10, 5e6)}
BANDS = counts((2, 64, 96))


def create(path, values, **profile):
    shape = dict(zip(["count", "height", "width"], values.shape, strict=True))
    return readers.gdal(path, "w", driver="GTiff", dtype=values.dtype, **shape, **PLACE | profile)


def write(path, values=BANDS, **profile):
    with create(path, values, **profile) as dataset:
        dataset.write(values)
    return path


def test_names_units_and_tags_are_kept_but_not_statistics(tmp_path):
    source, target = tmp_path / "in.tif", tmp_path / "out.tif"
    with create(source, BANDS, nodata=0, compress="lzw", predictor=2, tiled=True) as dataset:
        dataset.write(BANDS)
        dataset.descriptions, dataset.units = ("<NIR> & red", "Ближний 红外"), ("K", "W/m²")
        dataset.scales, dataset.offsets = (0.5, 2), (-1, 3)
        dataset.update_tags(AREA_OR_POINT="Point", SENSOR="a < b")
        dataset.update_tags(2, WAVELENGTH="842", STATISTICS_MEAN="7")
    settings = denoise(source, target).settings
    values, facts = readers.read(target)
    assert_array_equal(values, expected(BANDS, channel_axis=0))
    assert facts == readers.read(source)[1]
    with rasterio.open(source) as before, rasterio.open(target) as after:
        assert (after.profile, after.units) == (before.profile, before.units)
        assert after.descriptions == before.descriptions
        assert after.tags() == before.tags() | {"TVRESTORE": json.dumps(settings)}
        assert after.tags(2) == {"WAVELENGTH": "842"}
    assert names_in(tmp_path) == ["in.tif", "out.tif"]


def test_oblong_pixels_of_a_rotated_grid_give_the_spacing(tmp_path):
    transform = rasterio.Affine.rotation(30) @ rasterio.Affine.scale(10, -30)
    denoise(write(tmp_path / "in.tif", transform=transform), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as after:
        assert after.transform == transform
        assert_array_equal(after.read(), expected(BANDS, channel_axis=0, spacing=(3, 1)))


def test_ground_control_points_are_kept(tmp_path):
    points = [GroundControlPoint(row, col, 15 + col, 45 - row) for row, col in np.ndindex(2, 2)]
    source = write(tmp_path / "in.tif", transform=None, crs="EPSG:4326", gcps=points)
    denoise(source, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as after:
        assert after.gcps[1] == "EPSG:4326"
        assert [(p.row, p.col, p.x, p.y) for p in after.gcps[0]] == [
            (p.row, p.col, p.x, p.y) for p in points
        ]


def test_a_world_file_moves_into_the_output(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", BANDS[0])
    (tmp_path / "in.tfw").write_bytes(b"10\r\n0\r\n0\r\n-10\r\n300005\r\n4999995\r\n")
    denoise(tmp_path / "in.tif", tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as after:
        assert after.transform == PLACE["transform"]


@pytest.mark.parametrize("dtype", ["int16", "float32"])
@pytest.mark.parametrize("options", [[], ["--dtype", "float32"], ["--tile", 40]])
def test_a_result_that_falls_on_the_marker_is_moved_off_it(dtype, options, tmp_path):
    values = (99 + 2 * (np.indices((1, 64, 64)).sum(0) % 2)).astype(dtype)
    values[:, :4] = 100
    source = write(tmp_path / "in.tif", values, nodata=100)
    denoise(source, tmp_path / "out.tif", *options, weight=2)
    with rasterio.open(tmp_path / "out.tif") as after:
        assert_array_equal(after.read_masks() == 0, values == 100)
        assert abs(after.read() - 100).max() <= 1


@pytest.mark.parametrize("marker", [-9999, np.nan, float(np.finfo("f4").min)])
def test_valid_pixels_do_not_depend_on_the_marker(marker, tmp_path):
    valid = np.indices(BANDS.shape).sum(0) > 30
    values = np.where(valid, BANDS.astype("f4"), marker)
    denoise(write(tmp_path / "in.tif", values, nodata=marker), tmp_path / "out.tif")
    after, facts = readers.read(tmp_path / "out.tif")
    wanted = expected(BANDS.astype("f4"), channel_axis=0, mask=valid)
    assert_array_equal(after, np.where(valid, wanted, values))
    assert_array_equal(facts["nodata"], marker)


def test_a_mask_band_is_obeyed_and_kept(tmp_path):
    valid = np.indices(BANDS.shape[1:]).sum(0) > 30
    with create(tmp_path / "in.tif", BANDS) as dataset:
        dataset.write(BANDS)
        dataset.write_mask(valid)
    denoise(tmp_path / "in.tif", tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as after:
        assert_array_equal(after.dataset_mask() > 0, valid)
        assert_array_equal(after.read(), expected(BANDS, channel_axis=0, mask=valid))


@pytest.mark.parametrize("fourth", [ColorInterp.alpha, ColorInterp.undefined])
def test_a_fourth_band_is_alpha_only_if_the_file_says_so(fourth, tmp_path):
    values = counts((4, 32, 32), "uint8")
    with create(tmp_path / "in.tif", values, photometric="rgb") as dataset:
        dataset.colorinterp = ColorInterp.red, ColorInterp.green, ColorInterp.blue, fourth
        dataset.write(values)
    denoise(tmp_path / "in.tif", tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as after:
        assert after.colorinterp[3] == fourth
        wanted = values[3] if fourth == ColorInterp.alpha else expected(values[3])
        assert_array_equal(after.read(4), wanted)


def test_a_cloud_optimised_file_stays_one_with_new_overviews(tmp_path):
    values = counts((1, 256, 256))
    rasterio.shutil.copy(
        write(tmp_path / "0.tif", values), tmp_path / "in.tif", "COG", blocksize=128
    )
    denoise(tmp_path / "in.tif", tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as after:
        assert after.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    overview = tifffile.imread(tmp_path / "out.tif", key=1)
    assert_allclose(overview, block_means(expected(values[0])), atol=1)  # GDAL rounds halves up


def test_classes_are_not_averaged(tmp_path):
    with create(tmp_path / "in.tif", counts((1, 32, 32), "uint8")) as dataset:
        dataset.write_colormap(1, {1: (255, 0, 0), 2: (0, 255, 0), 3: (0, 0, 255)})
    assert "has a palette" in run("denoise", tmp_path / "in.tif", tmp_path / "out.tif").error


def test_another_format_warns_of_what_it_drops(tmp_path):
    outcome = denoise(write(tmp_path / "in.tif", nodata=0), tmp_path / "out.npy")
    (warning,) = outcome.files[0]["warnings"]
    assert all(part in warning for part in ("CRS", "nodata", "pixel size"))


def test_a_marker_from_the_command_line_is_written_down(tmp_path):
    values = np.where(np.indices(BANDS.shape).sum(0) > 30, BANDS, 0)
    denoise(write(tmp_path / "in.tif", values), tmp_path / "out.tif", "--nodata", 0)
    after, facts = readers.read(tmp_path / "out.tif")
    assert_array_equal(after, expected(values, channel_axis=0, mask=values > 0))
    assert facts["nodata"] == 0


def test_the_sidecar_of_a_replaced_file_is_pointed_out(tmp_path):
    (tmp_path / "out.tif.ovr").touch()
    outcome = succeed("denoise", write(tmp_path / "in.tif"), tmp_path / "out.tif", "--weight", 0)
    assert "out.tif.ovr belongs to an earlier file" in outcome.err
