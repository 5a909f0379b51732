"""The passing errors of NFS and Windows."""

import errno
import itertools
from pathlib import Path

import pytest

import sweep
from store.sweeps import assert_same, run
from sweep._store import files, lock, verify


def failing(monkeypatch, method, code, pattern):
    """Make an operation of `Path` fail where `pattern`, repeated, is true."""
    real, turns = getattr(Path, method), itertools.cycle(pattern)

    def operation(path, *arguments, **keywords):
        if next(turns):
            raise OSError(code, "held by another")
        return real(path, *arguments, **keywords)

    monkeypatch.setattr(Path, method, operation)


@pytest.mark.parametrize("code", [errno.ESTALE, errno.EACCES])
def test_a_run_outlasts_passing_errors(path, periods, monkeypatch, code):
    run(store=path, seed=1)
    for method in ("read_bytes", "replace", "unlink"):
        failing(monkeypatch, method, code, [True, False, False])
    assert_same(run(store=path, tile=40, overwrite=True), periods)
    assert verify(path).ok and not (path / lock.LOCK).exists()


def test_a_lasting_error_is_reported(path, monkeypatch):
    monkeypatch.setattr(files, "_RETRY_SECONDS", [0, 0])
    failing(monkeypatch, "replace", errno.EACCES, [True])
    with pytest.raises(sweep.InputError, match="held by another"):
        run(store=path)


def test_a_lock_that_is_missing_for_a_moment_is_still_held(path, monkeypatch):
    store = files.locate(path)
    with lock.locked(store) as permit:
        failing(monkeypatch, "read_bytes", errno.ENOENT, [True, False])
        permit.check()
        with pytest.raises(sweep.InputError, match="another run"), lock.locked(store):
            pass
