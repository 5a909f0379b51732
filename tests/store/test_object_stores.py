"""S3, as played by a moto server on loopback."""

import os
import subprocess
import sys
import threading

import pytest

import sweep
from store.sweeps import BASINS, assert_partial, assert_same, run
from sweep._store import lock, verify
from sweep._store.files import Bucket, locate

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")


@pytest.fixture(scope="module")
def s3():
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        patch.setattr("fsspec.config.conf", {})
        client = s3fs.S3FileSystem(endpoint_url=endpoint, use_listings_cache=False)
        client.mkdir("results")
        yield client
    server.stop()


def test_running_resuming_repairing_and_overwriting(s3, basins, periods, monkeypatch):
    url, put, first = "s3://results/a/basins.zarr", Bucket.put, threading.Semaphore(2)
    s3.pipe_file("results/a/basins.zarr.txt", b"a neighbour")

    def failing(self, objects):
        if any(key.startswith("period/c") for key in objects) and not first.acquire(False):
            raise ConnectionError("the network is down")
        put(self, objects)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="network is down"):
        patch.setattr(Bucket, "put", failing)
        run(BASINS, store=url, tile=70)
    assert_partial(sweep.open(url), basins)
    assert_same(run(BASINS, store=url), basins)

    s3.pipe_file("results/a/basins.zarr/period/c/0/0/0", b"broken")
    assert verify(url).damaged == ["period/c/0/0/0"]
    assert_same(run(BASINS, store=url), basins)

    with pytest.raises(sweep.InputError, match="another sweep"):
        run(store=url)
    with lock.locked(locate(url)), pytest.raises(sweep.InputError, match="another run"):
        run(store=url, overwrite=True)
    assert_same(run(store=url, overwrite=True), periods)
    assert not s3.find("results/a/basins.zarr/basin")
    assert s3.cat_file("results/a/basins.zarr.txt") == b"a neighbour"


def test_other_objects_and_missing_buckets_are_refused(s3):
    s3.pipe_file("results/thesis/notes.txt", b"mine")
    for url in ("s3://results/thesis", "s3://results/thesis/notes.txt"):
        with pytest.raises(sweep.InputError, match="never overwritten"):
            run(store=url, overwrite=True)
    with pytest.raises(sweep.InputError, match="bucket does not exist"):
        run(store="s3://absent/a.zarr")
    with pytest.raises(sweep.InputError, match="no store at"):
        sweep.open("s3://results/absent.zarr")


@pytest.mark.slow
def test_a_process_that_used_s3_ends_quietly(s3):
    script = (
        "import sweep\n"
        "url, values = 's3://results/quiet.zarr', {'x0': [0.01, 0.9]}\n"
        "sweep.run('ricker_allee', values, t_max=50, outputs=['period'], store=url)\n"
        "print(sweep.open(url)['period'].values[0])\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "-1\n", "")
