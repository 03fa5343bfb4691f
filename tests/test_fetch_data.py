"""The script that fetches the real images, against a server on this machine."""

import hashlib
import http.server
import threading
from functools import partial

import numpy as np
import PIL.Image
import pytest
from numpy.testing import assert_array_equal
from support import data_path, read

from scripts import fetch_data

PIXELS = np.arange(12, dtype="u1").reshape(3, 4)


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder that is served, and the function that fetches from it into ``tmp_path / "data"``."""
    (root := tmp_path / "served").mkdir()
    for name in "a", "b":
        (root / name).write_text(name)
    listed = [[f"in/{n}.tif", hashlib.sha256(n.encode()).hexdigest(), n] for n in "ab"]
    PIL.Image.fromarray(PIXELS).save(root / "peppers.pgm")
    monkeypatch.setattr(fetch_data, "copies", lambda: listed)
    monkeypatch.setattr(fetch_data, "PEPPERS", ("peppers.pgm", fetch_data.checksum_of([PIXELS])))
    monkeypatch.setattr(fetch_data, "MADE", {"peppers.png": fetch_data._peppers})
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=root)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        yield root, partial(fetch_data.fetch, tmp_path / "data", address)
        server.shutdown()


def test_only_what_is_missing_or_damaged_is_fetched(served, tmp_path):
    (root, fetch), data = served, tmp_path / "data"
    assert fetch() == {}
    with PIL.Image.open(data / "peppers.png") as picture:
        assert_array_equal(picture, PIXELS)
    (root / "a").unlink()
    (root / "peppers.pgm").unlink()
    (data / "in/b.tif").write_text("damaged")
    assert fetch() == {}
    assert [(data / f"in/{name}.tif").read_text() for name in "ab"] == ["a", "b"]


@pytest.mark.parametrize("spoil", ["changed", "gone"])
def test_a_wrong_file_is_named_and_not_kept_and_the_others_still_come(served, tmp_path, spoil):
    root, fetch = served
    (root / "a").write_text("other")
    PIL.Image.fromarray(PIXELS[::-1]).save(root / "peppers.pgm")
    for name in ("a", "peppers.pgm") if spoil == "gone" else ():
        (root / name).unlink()
    assert set(fetch()) == {"in/a.tif", "peppers.png"}
    assert [path.name for path in (tmp_path / "data").rglob("*") if path.is_file()] == ["b.tif"]


def test_the_checksums_are_those_of_the_images_that_the_tests_use():
    for name, checksum, _ in fetch_data.copies():
        assert hashlib.sha256(data_path(name).read_bytes()).hexdigest() == checksum, name
    kernels = [np.load(data_path(f"kernels/levin09_{number}.npy")) for number in range(1, 9)]
    assert fetch_data.checksum_of(kernels) == fetch_data.LEVIN[1]
    assert fetch_data.checksum_of([read("classic/peppers.png")]) == fetch_data.PEPPERS[1]
