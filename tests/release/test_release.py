"""What worked with a release still works. Each folder here is a `snapshot` of one."""

import json
from pathlib import Path

import numpy as np
import pytest
import snapshot
from commands import run, succeed
from numpy.testing import assert_allclose, assert_array_equal
from readers import read

import tvrestore
from tvrestore._cli.failures import Exit

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
CALLS = dict(snapshot.calls())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def promised(release):
    return json.loads((release / "interface.json").read_text())


def positional(parameters):
    return [each for each in parameters if each["kind"] != "KEYWORD_ONLY"]


def test_signatures_only_gain_optional_parameters(promised):
    present = snapshot.signatures()
    for name, old in promised["signatures"].items():
        new = present[name]
        assert positional(new)[: len(positional(old))] == positional(old), name
        assert [each for each in old if each not in new] == [], name
        assert not any("empty" in each["default"] for each in new if each not in old), name


def test_flags_keep_their_names_and_defaults(promised):
    present = snapshot.flags()
    for command, flags in promised["flags"].items():
        assert flags.items() <= present[command].items(), command


def test_exit_codes_keep_their_numbers(promised, tmp_path):
    codes = promised["exit_codes"]
    assert codes.items() <= {code.name: code.value for code in Exit}.items()
    snapshot.write_inputs(tmp_path)
    grey, target = tmp_path / "grey.npy", tmp_path / "out.npy"
    assert run("denoise", grey, target, "--weight", "1,2").code == codes["FAILED"]
    assert run("denoise", grey, target, "--weight", "much").code == codes["USAGE"]
    assert run("denoise", tmp_path / "absent.tif", target).code == codes["INPUT"]
    assert run("denoise", grey, target).code == codes["OK"]
    assert run("denoise", grey, target).code == codes["OUTPUT"]


def test_json_only_gains_keys(promised, tmp_path):
    snapshot.write_inputs(tmp_path)
    present = snapshot.json_keys(tmp_path, lambda *line: json.loads(run(*line, "--json").out))
    for command, keys in promised["json"].items():
        assert set(keys) <= set(present[command]), command


def test_widgets_and_samples_keep_their_names(promised):
    present = snapshot.napari_names()
    for kind, names in promised["napari"].items():
        assert names.items() <= present[kind].items()


@pytest.mark.parametrize("case", CALLS)
def test_a_given_weight_gives_the_same_result(release, case):
    function, pixels, options = CALLS[case]
    with np.load(release / "results.npz") as results:
        expected = results[case]
    result = getattr(tvrestore, function)(pixels, **options)
    assert result.dtype == expected.dtype
    # Processors round differently, and the elastica's iteration magnifies that.
    assert_allclose(result, expected, rtol=0, atol=1e-3 if "elastica" in case else 2e-5)


@pytest.mark.parametrize("name", snapshot.OUTPUTS)
def test_an_old_output_opens_whole(release, promised, name, tmp_path):
    old, new = release / "outputs" / name, tmp_path / name
    settings = succeed("denoise", old, new, "--weight", 0).settings
    assert settings["previous"] == (None if name.endswith(".npy") else promised["records"][name])
    if name.endswith(".npy"):
        assert_array_equal(np.load(new), np.load(old))
    elif name == "plain.zarr":
        import zarr

        assert_array_equal(zarr.open(new), zarr.open(old))
    else:
        (pixels, facts), (old_pixels, old_facts) = read(new), read(old)
        assert_allclose(pixels, old_pixels.astype(int), atol=3 if name.endswith(".jpg") else 0)
        assert facts == old_facts
