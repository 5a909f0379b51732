import pytest

from store.sweeps import BASINS, run
from sweep._run import local


@pytest.fixture(scope="session")
def periods():
    return run()


@pytest.fixture(scope="session")
def basins():
    return run(BASINS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "résultat 1.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The number of cells in each tile that this process computes from now on."""
    sizes = []
    compute_tile = local.compute_tile

    def spy(*arguments):
        tile = compute_tile(*arguments)
        sizes.append(tile.arrays["status"].size)
        return tile

    monkeypatch.setattr(local, "compute_tile", spy)
    return sizes
