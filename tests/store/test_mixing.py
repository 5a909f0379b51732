import json
import shutil
import threading

import numpy as np
import pytest
import zarr

import sweep
from store.sweeps import PERIODS, assert_same, chunks, run, snapshot
from sweep._run import local
from sweep._store import checked, lock, save
from sweep._store.files import locate


@pytest.fixture
def finished(path):
    run(store=path, tile=40)
    return path


def test_a_finished_sweep_is_left_alone(finished, periods, computed):
    before = snapshot(finished)
    assert_same(run(store=finished, tile=7, outputs=PERIODS["outputs"][::-1]), periods)
    assert computed == []
    assert snapshot(finished) == before


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"t_max": 601}, "t_max is 600 there and 601 here"),
        ({"dtype": "float32"}, "dtype is float64 there"),
        ({"outputs": ["period"]}, "outputs"),
        ({"values": {"A": 0.21}}, "A is 0.2 there and 0.21 here"),
        ({"values": {"x0": sweep.uniform(0, 2)}}, "x0 is random in"),
        ({"values": {"r": np.linspace(0.3, 1, 14)}}, "r is 13 values from 0.3 to 1.0 there"),
        ({"values": {"r": np.geomspace(0.3, 1, 13)}}, "r has other values"),
    ],
)
def test_another_sweep_is_refused_by_name(finished, change, named):
    before = snapshot(finished)
    with pytest.raises(sweep.InputError, match=named):
        run(store=finished, **change)
    assert snapshot(finished) == before


def test_another_axis_order_is_refused(finished):
    turned = {"values": dict(reversed(PERIODS["values"].items())), "outputs": PERIODS["outputs"]}
    with pytest.raises(sweep.InputError, match="r, d there and d, r here"):
        run(turned, store=finished)


def test_changed_equations_are_refused(path):
    def decay(rate):
        return sweep.map_model(lambda x: rate * x, name="decay")

    keywords = {"t_max": 5, "outputs": ["final"], "store": path}
    sweep.run(decay(0.5), {"x0": [1.0, 2.0]}, **keywords)
    with pytest.raises(sweep.InputError, match="equations have changed"):
        sweep.run(decay(0.25), {"x0": [1.0, 2.0]}, **keywords)


def test_an_older_release_may_not_continue_a_store(finished, monkeypatch):
    monkeypatch.setattr("sweep._run.provenance.VERSION", "0.0.9")
    assert run(store=finished).attrs["complete"]
    chunks(finished, "period")[0].unlink()
    with pytest.raises(sweep.InputError, match="newer than this one"):
        run(store=finished)


def test_another_jax_is_recorded_with_a_warning(finished, monkeypatch):
    chunks(finished, "period")[0].unlink()
    monkeypatch.setattr("jax.__version__", "99.0")
    with pytest.warns(UserWarning, match="continues with 99.0"):
        assert run(store=finished).attrs["jax_version"].endswith("; 99.0")


def test_overwriting_leaves_nothing_of_the_old_store(finished):
    result = run(store=finished, overwrite=True, outputs=["period"], seed=3)
    assert_same(result, run(outputs=["period"], seed=3))
    assert not (finished / "final_x").exists()
    assert len(chunks(finished, "period")) == 1


@pytest.mark.parametrize(
    "bad", [{"t_max": -1}, {"tile": 0}, {"device": "tpu"}, {"client": "here"}, {"progress": "no"}]
)
def test_bad_arguments_touch_no_store(finished, tmp_path, bad):
    before = snapshot(tmp_path)
    for store in (finished, tmp_path / "new.zarr"):
        with pytest.raises(sweep.InputError):
            run(store=store, overwrite=True, **bad)
    assert snapshot(tmp_path) == before
    assert list(tmp_path.iterdir()) == [finished]


def test_an_overwrite_that_cannot_compute_keeps_the_old_store(finished, monkeypatch):
    def broken(*_):
        raise RuntimeError("the device is lost")

    before = snapshot(finished)
    monkeypatch.setattr(local, "compute_tile", broken)
    with pytest.raises(RuntimeError, match="lost"):
        run(store=finished, overwrite=True)
    assert snapshot(finished) == before


def test_what_is_not_ours_is_never_overwritten(tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "notes.txt").write_text("mine")
    (tmp_path / "link").symlink_to(tmp_path / "thesis")
    zarr.create_group(tmp_path / "other.zarr", attributes={"format_version": 1})
    before = snapshot(tmp_path)
    for name in ("thesis", "thesis/notes.txt", "link", "other.zarr"):
        with pytest.raises(sweep.InputError, match="never overwritten"):
            run(store=tmp_path / name, overwrite=True)
    with pytest.raises(sweep.InputError, match="Cannot use the store"):
        run(store=tmp_path / "thesis/notes.txt/below")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("store", ["", 3, "s3://", "s3:/bucket/name", "ftp://127.0.0.1/name"])
def test_what_names_no_store(store):
    with pytest.raises(sweep.InputError, match="s3://"):
        run(store=store)


def test_empty_and_missing_folders_are_used(tmp_path, periods):
    assert_same(run(store=tmp_path), periods)
    shutil.rmtree(tmp_path)
    assert_same(run(store=tmp_path / "a" / "b.zarr"), periods)


def test_a_second_writer_is_refused(finished):
    with lock.locked(locate(finished)), pytest.raises(sweep.InputError, match="another run"):
        run(store=finished, overwrite=True)


def test_a_writer_on_another_machine_counts_while_it_renews(finished, monkeypatch):
    monkeypatch.setattr(lock, "RENEWAL_SECONDS", 0.05)
    files = locate(finished)
    with lock.locked(files):
        left_behind = files.get(lock.LOCK)
        monkeypatch.setattr("socket.gethostname", lambda: "elsewhere")
        with pytest.raises(sweep.InputError, match="another run"):
            run(store=finished, overwrite=True)
    files.put({lock.LOCK: left_behind})
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 0.3)
    assert run(store=finished, overwrite=True, seed=1).attrs["seed"] == 1


def test_a_writer_that_lost_its_lock_writes_no_more(path, monkeypatch):
    compute_tile, once = local.compute_tile, threading.Lock()

    def usurped(*arguments):
        with once:
            (path / lock.LOCK).write_text(json.dumps({"token": "another"}))
        return compute_tile(*arguments)

    monkeypatch.setattr(local, "compute_tile", usurped)
    with pytest.raises(sweep.InputError, match="taken over"):
        run(store=path, tile=40)
    assert chunks(path, "status") == []
    assert (path / lock.LOCK).exists()


def test_an_open_result_never_shows_the_sweep_that_replaced_it(path):
    def run_at(r, **keywords):
        values = {"r": r, "x0": 0.9}
        return sweep.run("ricker_allee", values, t_max=500, store=path, overwrite=True, **keywords)

    first, second = run_at([0.3, 0.4]), run_at([0.3, 0.4])
    assert first["period"].values.tolist() == [1, 1]
    third = run_at([0.55, 0.65])
    with pytest.raises(sweep.InputError, match="replaced by a different sweep"):
        second["period"].load()
    kept = run_at([0.55, 0.65], tile=1).load()
    with pytest.raises(sweep.InputError, match="another tile size"):
        third["period"].load()

    kept.encoding.clear()
    save(kept, path, overwrite=True)
    saved = sweep.open(path)
    save(kept.assign_coords(r=[1.0, 2.0]), path, overwrite=True)
    with pytest.raises(sweep.InputError, match="replaced by a different sweep"):
        saved["period"].load()


def test_chunks_that_are_read_together_share_one_look_at_the_header(path, monkeypatch):
    result, looks = run(store=path, tile=4), []
    read_header = checked.read_header
    monkeypatch.setattr(checked, "read_header", lambda f: looks.append(f) or read_header(f))
    result["period"].load()
    assert 1 <= len(looks) < len(chunks(path, "period")) / 3
