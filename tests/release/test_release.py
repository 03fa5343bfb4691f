"""What worked with a release still works. Each folder here is a `snapshot` of one."""

import json
from pathlib import Path

import numpy as np
import pytest
import snapshot
from commands import run, succeed
from numpy.testing import assert_allclose, assert_array_equal
from readers import read

from tvrestore._cli.failures import Exit

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
CALLS = snapshot.calls()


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


def test_flags_still_take_their_words(promised):
    present = snapshot.choices()
    for flag, words in promised.get("choices", {}).items():  # c1a7ea6's are among c460565's
        assert set(words) <= set(present[flag]), flag


@pytest.mark.parametrize(
    "method", ["elastica", "high-order", "newton", "relaxed", "split-bregman", "wiener"]
)
def test_methods_keep_their_names(method, tmp_path):
    snapshot.write_inputs(tmp_path)
    line = "denoise", tmp_path / "grey.npy", tmp_path / "out.npy", "--method", method
    assert succeed(*line, "--weight", 0).settings["function"].endswith(method.replace("-", "_"))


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


@pytest.fixture(scope="module")
def printed_keys(tmp_path_factory):
    snapshot.write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    return snapshot.json_keys(folder, lambda *line: json.loads(run(*line, "--json").out))


def test_json_only_gains_keys(promised, printed_keys):
    for command, keys in promised["json"].items():
        assert set(keys) - set(printed_keys[command]) == set(), command


def test_what_napari_offers_keeps_its_names(promised):
    present = snapshot.napari_names()
    for kind, names in promised["napari"].items():
        assert names.items() <= present[kind].items()


@pytest.mark.parametrize("case", CALLS)
def test_a_given_weight_gives_the_same_result(case):
    expected, result = snapshot.stored_results()[case], snapshot.result(*CALLS[case])
    assert result.dtype == expected.dtype
    # Processors round differently, and the elastica's iteration magnifies that.
    assert_allclose(result, expected, rtol=0, atol=1e-3 if "elastica" in case else 2e-5)


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, path.name) for release in RELEASES for path in sorted(release.glob("outputs/*"))],
    ids=lambda value: Path(value).name,
)
def test_an_old_output_opens_whole(release, promised, name, tmp_path):
    old, new = release / "outputs" / name, tmp_path / name
    settings = succeed("denoise", old, new, "--weight", 0).settings
    holds_record = not name.endswith((".npy", ".mrc"))
    assert settings["previous"] == (promised["records"][name] if holds_record else None)
    if name.endswith(".npy"):
        assert_array_equal(np.load(new), np.load(old))
    elif name.endswith(".mrc"):
        import mrcfile

        with mrcfile.open(new) as file, mrcfile.open(old) as old_file:
            assert_array_equal(file.data, old_file.data)
            assert file.voxel_size == old_file.voxel_size
    elif name == "plain.zarr":
        import zarr

        assert_array_equal(zarr.open(new), zarr.open(old))
    else:
        (pixels, facts), (old_pixels, old_facts) = read(new), read(old)
        assert_allclose(pixels, old_pixels.astype(float), atol=3 if name.endswith(".jpg") else 0)
        assert facts == old_facts
