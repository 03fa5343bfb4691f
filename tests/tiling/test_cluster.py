"""Tiles on dask.distributed, with workers in processes of their own on loopback."""

import os
import signal

import dask.array as da
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from support import picture

from tvrestore import denoise_tv_relaxed, restore_tiled

IMAGE = picture((300, 300))


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_bits_that_threads_give(client, tmp_path):
    store = zarr.create_array(tmp_path / "in.zarr", data=IMAGE, chunks=(50, 50))
    for source in IMAGE, store, da.from_array(IMAGE, 70):
        with client.as_current():
            lazy = restore_tiled(denoise_tv_relaxed, source, chunks=100)
        assert_array_equal(client.compute(lazy).result(), lazy.compute(scheduler="threads"))


def test_a_worker_killed_in_mid_run_changes_nothing(client, tmp_path):
    marker = tmp_path / "killed"

    def die_once(tile, block_id=None):
        if block_id == (1, 1) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return tile

    lazy = restore_tiled(denoise_tv_relaxed, da.from_array(IMAGE, 75), 0.05, 0, 20, chunks=75)
    result = client.compute(lazy.map_blocks(die_once, dtype=float)).result()
    assert marker.exists()
    assert_array_equal(result, lazy.compute(scheduler="threads"))
