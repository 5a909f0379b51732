import inspect
import itertools

import pytest

import sweep
from sweep._cli.arguments import parse
from sweep._cli.keywords import KEYWORDS


def test_flags_and_values_come_in_any_order():
    parts = ["model", "r=-1:1:3", "--atol -1e-3", "--outputs period basin", "-o a=1.zarr"]
    for order in itertools.permutations(parts):
        _, options = parse(["run", *" ".join(order).split(), "x0=-2"])
        assert (options.target, options.pairs) == ("model", ["r=-1:1:3", "x0=-2"])
        assert (options.atol, options.store) == (-1e-3, "a=1.zarr")
        assert options.outputs == ["period", "basin"]


@pytest.mark.parametrize(
    "flags",
    ["--outputs=period,final", "--outputs period, final", "--outputs period --outputs final"],
)
def test_ways_to_list_outputs(flags):
    assert parse(["run", "model", *flags.split()])[1].outputs == ["period", "final"]


def test_numbers_keep_their_digits_and_may_have_exponents():
    _, options = parse(["run", "model", "--seed", str(2**62 + 1), "--t_max", "1e4"])
    assert (options.seed, options.t_max) == (2**62 + 1, 10_000)


def test_a_store_may_be_named_like_a_pair():
    _, options = parse(["plot", "d=0.1", "r=0.5.zarr"])
    assert (options.target, options.pairs) == ("r=0.5.zarr", ["d=0.1"])


def test_every_keyword_of_run_is_a_flag():
    keywords = set(inspect.getfullargspec(sweep.run).kwonlyargs)
    assert set(KEYWORDS) == keywords - {"client"} | {"scheduler", "workers"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run", "Missing MODEL"),
        ("run x0=1", "Missing MODEL"),
        ("run ricker_allee --tmax 5", "Did you mean '--t-max'"),
        ("run ricker_allee --t-max", "expected one argument"),
        ("run ricker_allee --t-max 2,5", "no number"),
        ("bench --compare a.json", "expected 2 arguments"),
    ],
)
def test_bad_usage(refused, line, cause):
    assert cause in refused(line)
