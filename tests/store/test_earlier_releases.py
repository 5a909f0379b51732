"""An unchanged model is recognised under any JAX and any release, and a changed one is not."""

import tarfile
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from store import released
from store.sweeps import chunks, snapshot
from sweep._run import recognition
from sweep._store import verify
from sweep_kernels.catalog import BUILT_IN
from sweep_kernels.model.tracing import fingerprint, trace
from sweep_kernels.status import Status

pytestmark = pytest.mark.filterwarnings("ignore:.*taken to be unchanged")

# Stores hold these. If one changes, they are no longer recognised: restore it, never edit it.
FINGERPRINTS = {
    "ricker_allee": "637ca55154b688481127523e630b59fa 41e2afa121ec1f7686f660fed32861cf",
    "ricker_allee_two_patch": "5b702337d9da41204e2719a2e3a9b78c 5d2d7249cfb540b34e45e26fb085c215",
    "moran_ricker_allee": "55a33c41c1947a1a40752dae52495395 b15c2b8af1f360a4a286b35145924260",
    "host_parasitoid": "63016db0b3322f4df009a44fb09b7c41 816605f81ac7ddff078e573bc89b63d5",
    "nagumo": "08f9c632544afe090dace7148c80109d f59a048fdd666bacb70d5e30775e3a9d",
    "allee_saddle_node": "6ea5eeb30cea6b8d5bbfad7704b20639 d1f85d4b49002f34ddef15215d311b49",
    "predator_prey_allee": "b9634ee12f9e19efaf147d428f361ce5 69f0d880f9feb6fb2664479a0b4dcca2",
    "predator_prey_nagumo": "915d3474784439b7f2930461fa0df882 19966b715e3a983eeb0ae167b7d693bd",
    "predator_prey_logistic": "64e5541e101240637604843f1158daeb 328ecdcf37c5119b64fc0eb5f0a97f21",
    "competition_allee": "f0d45bc8febd496acb8cd9ee7f78b1cf 6e8bcedb333d6077816bed92c91948b7",
    "competition_nagumo": "783172a908acae43e1b9048b3b374603 e69362176d05a69b1898b5ec2aeaca51",
    "competition_logistic": "6c6db1dab63bf3a962505be6db32195c e9f1cd5e8fe41895fb13abee7521048b",
}
CHANGED = {
    "tent": released.tent(1 + 1e-12),
    "bent": released.bent(0.100001),
    "spring": released.spring(1.001),
}


@pytest.fixture(params=["0.10.2", "0.12.1"])
def stores(request, tmp_path, monkeypatch):
    monkeypatch.setattr(recognition, "_CONFIRMED", set())
    with tarfile.open(Path(__file__).with_name("release-0.1.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / request.param


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_the_built_ins_keep_their_fingerprints(name):
    found, (present, earlier) = fingerprint(BUILT_IN[name], "float64"), FINGERPRINTS[name].split()
    assert found.text == present and earlier in found.earlier


@pytest.mark.parametrize("name", released.SWEEPS)
def test_a_finished_store_verifies_is_kept_and_zooms(stores, name):
    path, (make, values, _) = stores / f"{name}.zarr", released.SWEEPS[name]
    before = snapshot(path)
    assert verify(path).ok
    result = released.run(name, store=path)
    assert snapshot(path) == before and result.attrs["basinsweep_version"] == "0.1.0"
    recognition._CONFIRMED.clear()
    axis = max(result["status"].dims, key=result.sizes.get)
    window = {axis: tuple(values[axis][[3, 4]])}
    closer = sweep.zoom(result.isel({axis: slice(2, 9)}), window, resolution=4, model=make())
    assert closer["status"].isel({axis: 0}).values.tolist() == (
        result["status"].isel({axis: 3}).values.tolist()
    )


@pytest.mark.parametrize("name", released.SWEEPS)
def test_an_unfinished_store_continues_with_a_warning(stores, name):
    path = stores / f"{name}-unfinished.zarr"
    kept = snapshot(path / ("period" if name in ("moran", "bent") else "final_x") / "c")
    opened = sweep.open(path)
    with pytest.warns(UserWarning, match="begun with basinsweep 0.1.0.*rounding may differ"):
        result = released.run(name, store=path)
    assert kept and kept.items() <= snapshot(path).items() and verify(path).ok
    assert result.attrs["basinsweep_version"] == f"0.1.0; {sweep.__version__}"
    assert opened["status"].values.all()
    unbroken = sweep.open(stores / f"{name}.zarr")
    regular = unbroken["status"].values <= Status.PERIODIC if "basin" in result else slice(None)
    for variable in {"status", "period", "final_x"} & set(result):
        found, expected = (one[variable].values[regular] for one in (result, unbroken))
        np.testing.assert_allclose(found, expected, 1e-6)
    if "basin" in result:
        found, expected = (
            one["attractor_state"].load().sel(attractor=one["basin"].load().clip(0)).values[regular]
            for one in (result, unbroken)
        )
        np.testing.assert_allclose(found, expected, 1e-8, 1e-12)


@pytest.mark.parametrize("name", CHANGED)
@pytest.mark.slow_but("0.10.2")
def test_a_changed_model_is_refused(stores, name):
    path = stores / f"{name}-unfinished.zarr"
    before = snapshot(path)
    # Until it has its attractor table, this store shows only a change that moves a period.
    model = released.bent(0.15) if name == "bent" else CHANGED[name]
    with pytest.raises(sweep.InputError, match="equations have changed"):
        released.run(name, model, store=path)
    assert snapshot(path) == before
    with pytest.raises(sweep.InputError, match="not those that made"):
        recognition.read_recipe(sweep.open(stores / f"{name}.zarr"), CHANGED[name])


def test_a_model_that_this_process_has_run_is_found_by_its_old_fingerprint(stores):
    released.run("tent")
    assert recognition.read_recipe(sweep.open(stores / "tent.zarr")).model.name == "tent"


def from_another_jax(result):
    return result.assign_attrs(model_fingerprint="unknown", jax_version="9.9.9")


def test_only_regular_cells_settle_it(monkeypatch):
    """Near r = 0.89 most cells die after a chaotic transient, at a time that rounding decides."""
    monkeypatch.setattr(recognition, "_CONFIRMED", set())
    starts = np.linspace(0.05, 1.5, 12)
    values = {"r": 0.89, "d": 0.186, "x0": starts, "y0": starts + 0.01}
    keywords = {"t_max": 2000, "outputs": ["period", "extinction_time"]}
    result = sweep.run("ricker_allee_two_patch", values, **keywords)
    rounded = sweep.run("ricker_allee_two_patch", values | {"r": 0.89 + 2e-16}, **keywords)
    assert (rounded["extinction_time"] != result["extinction_time"]).mean() > 0.3
    with pytest.raises(sweep.InputError, match="not those that made"):
        other = sweep.run("ricker_allee_two_patch", values | {"r": 0.88}, **keywords)
        recognition.read_recipe(from_another_jax(other.assign_attrs(result.attrs)))
    with pytest.warns(UserWarning, match="computed again and agrees"):
        recognition.read_recipe(from_another_jax(rounded.assign_attrs(result.attrs)))


def test_chaos_alone_settles_nothing(monkeypatch):
    monkeypatch.setattr(recognition, "_CONFIRMED", set())
    values = {"r": [3.95, 4.0], "x0": 0.3}
    result = sweep.run(released.bent(), values, t_max=500, outputs=["final"])
    with pytest.raises(sweep.InputError, match="no regular cell"):
        recognition.read_recipe(from_another_jax(result), released.bent())


def test_a_damaged_store_of_another_jax_is_repaired(stores):
    path = stores / "bent.zarr"
    chunks(path, "period")[0].write_bytes(b"broken")
    with warnings.catch_warnings(action="ignore"):
        released.run("bent", store=path)
    assert verify(path).ok


def test_wrapping_changes_no_fingerprint_and_every_option_does():
    table = np.array([0.0, 1.0, 2.0])

    def model(function):
        return sweep.map_model(lambda x, *, a=1.0: function(x, a))

    def hashes(*functions):
        return {fingerprint(model(function), "float64").text for function in functions}

    assert len(hashes(lambda x, a: a * x, jax.jit(lambda x, a: a * jnp.asarray(x)))) == 1
    different = [
        lambda x, a: x - a,
        lambda x, a: a - x,
        lambda x, a: x**2,
        lambda x, a: x**3,
        lambda x, a: x * 0.1,
        lambda x, a: x * np.float32(0.1),
        lambda x, a: x.astype("float32") * 1,
        lambda x, a: x.astype(int) * 1,
        lambda x, a: jnp.searchsorted(table, x, side="left"),
        lambda x, a: jnp.searchsorted(table, x, side="right"),
        lambda x, a: jnp.searchsorted(2 * table, x, side="right"),
        lambda x, a: jnp.fft.fft(table * x + 1j)[1].real,
        lambda x, a: jax.lax.fori_loop(0, 2, lambda i, y: a * y, x),
        lambda x, a: jax.lax.fori_loop(0, 3, lambda i, y: a * y, x),
        lambda x, a: jax.lax.cond(x > 0, lambda: x, lambda: a),
        lambda x, a: jax.lax.cond(x > 0, lambda: a, lambda: x),
    ]
    assert len(hashes(*different)) == len({trace(model(f)) for f in different}) == len(different)
    assert trace(model(different[0])) == trace(model(lambda x, a: x - a))
