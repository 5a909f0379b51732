import errno
import itertools
import random
import shutil
import warnings
from pathlib import Path

import pytest
import zarr

import sweep
from store.sweeps import BASINS, assert_partial, assert_same, chunks, run, snapshot
from sweep._store import verify
from sweep._store.files import Folder

HARMS = {
    "lost": Path.unlink,
    "emptied": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-5]),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
}


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    store = tmp_path_factory.mktemp("pristine") / "basins.zarr"
    run(BASINS, store=store, tile=70)
    return store


@pytest.mark.parametrize("harm", HARMS)
def test_only_the_damaged_block_is_computed_again(path, periods, computed, harm):
    run(store=path, tile=40)
    victim = chunks(path, "final_x")[0]
    HARMS[harm](victim)
    before = snapshot(path)
    report = verify(path)
    assert report.damaged == ["final_x/c/0/0"]
    assert "final_x/c/0/0" in str(report)
    assert snapshot(path) == before
    computed.clear()
    assert_same(run(store=path), periods)
    assert sum(computed) == 7 * 5
    written = {file for file, mark in snapshot(path).items() if before.get(file) != mark}
    assert {file.parts[-3:] for file in written - {path / "zarr.json"}} == {("c", "0", "0")}
    assert verify(path).ok


def test_any_file_of_a_store_with_basins_can_be_repaired(path, pristine, basins):
    """One file of each kind: chunks, records, the table, coordinates and metadata."""
    names = [file.relative_to(pristine) for file in sorted(snapshot(pristine))]
    kinds = {name.parts[:2]: name for name in names if name.parts[1:] != ("zarr.json",)}
    rng = random.Random(0)
    for name in [*kinds.values(), Path("basin/zarr.json"), Path("_basinsweep/zarr.json")]:
        shutil.copytree(pristine, path)
        HARMS[rng.choice(sorted(HARMS))](path / name)
        assert verify(path).damaged == [name.as_posix()]
        assert_same(run(BASINS, store=path, tile=rng.randint(30, 90)), basins)
        assert verify(path).ok
        shutil.rmtree(path)


def test_lost_labels_need_no_cell_computed(path, pristine, basins, computed):
    shutil.copytree(pristine, path)
    shutil.rmtree(path / "basin")
    assert_same(run(BASINS, store=path), basins)
    assert computed == []


def test_reading_tells_of_damage(path):
    run(store=path, tile=40)
    HARMS["truncated"](chunks(path, "period")[0])
    chunks(path, "status")[0].unlink()
    with pytest.raises(sweep.InputError, match="period/c/0/0 fails its checksum"):
        sweep.open(path)["period"].load()
    with pytest.warns(UserWarning, match="lost part of status"):
        assert sweep.open(path)["status"][0, 0] == 0


def test_the_disk_may_fill_at_any_write(path, basins, monkeypatch):
    put = Folder.put

    def filling_after(limit):
        writes = itertools.count()

        def limited(self, objects):
            for key, data in objects.items():
                if next(writes) >= limit:
                    raise OSError(errno.ENOSPC, "No space left on device")
                put(self, {key: data})

        return limited

    failures = []
    for limit in itertools.count(0, 3):
        with monkeypatch.context() as patch:
            patch.setattr(Folder, "put", filling_after(limit))
            try:
                run(BASINS, store=path, tile=70)
                break
            except (OSError, sweep.InputError) as error:
                failures.append(str(error))
        if path.exists():
            assert verify(path).ok
            assert_partial(sweep.open(path), basins)
        assert_same(run(BASINS, store=path), basins)
        shutil.rmtree(path)
        assert list(path.parent.iterdir()) == []
    assert all("No space left" in message for message in failures)
    assert "Free some space. Run the same command again" in failures[-1]


def test_a_lost_chunk_of_the_table_is_told_from_an_empty_one(path, monkeypatch):
    monkeypatch.setattr("sweep._store.table._CHUNK_ATTRACTORS", 1)
    monkeypatch.setattr("sweep._store.table._CHUNK_ENTRIES", 1)
    result = run(BASINS, store=path)
    assert len(chunks(path, "attractor_status")) < result["attractor_status"].size
    with warnings.catch_warnings(action="error"):
        result.load()
    chunks(path, "attractor_state")[0].unlink()
    with pytest.warns(UserWarning, match="lost part of attractor_state"):
        sweep.open(path).load()


@pytest.mark.parametrize("pipeline", ["BatchedCodecPipeline", "FusedCodecPipeline"])
def test_no_pipeline_of_zarr_passes_by_the_checks(path, pipeline):
    if not hasattr(zarr.core.codec_pipeline, pipeline):
        pytest.skip(f"this Zarr has no {pipeline}")
    with zarr.config.set({"codec_pipeline.path": f"zarr.core.codec_pipeline.{pipeline}"}):
        first = run(store=path)
        run(store=path, seed=1, overwrite=True)
        with pytest.raises(sweep.InputError, match="replaced by a different sweep"):
            first["period"].load()
        chunks(path, "period")[0].unlink()
        with pytest.warns(UserWarning, match="lost part of period"):
            sweep.open(path).load()
