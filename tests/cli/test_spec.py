import codecs
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep._cli.spec import read_spec

seeded = settings(derandomize=True, deadline=None, max_examples=100)

CLEAN = """\
# Größe der Population, à 20 °C
model = "ricker_allee_two_patch"
t_max = 2000  # ½ of the paper's
outputs = ["period", "regime"]
store = "runs/first try.zarr"

[values]
r = "0.5:1:3"
d = [0.0, 0.25]
A = 0.2
x0 = "random:0:1"
y0 = 1
"""
ENCODINGS = [
    *((b"", name) for name in ("utf-8", "cp1252", "cp850", "utf-16-le", "utf-16-be")),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("données d'été") / "my spec.toml"


def read(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_spec(path)


@seeded
@given(
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", " \t\n"]),
    st.sampled_from(["", "\n\n", "\x1a"]),
)
def test_any_way_of_saving_gives_the_same_spec(path, encoding, newline, end):
    mark, name = encoding
    spec = read(path, mark + (CLEAN.rstrip().replace("\n", newline) + end).encode(name))
    assert spec.model == "ricker_allee_two_patch"
    store = str(path.parent / "runs" / "first try.zarr")
    assert spec.settings == {"t_max": 2000, "outputs": ["period", "regime"], "store": store}
    assert [(name, np.asarray(value).tolist()) for name, value in spec.values.items()] == [
        ("r", [0.5, 0.75, 1]),
        ("d", [0, 0.25]),
        ("A", 0.2),
        ("x0", sweep.uniform(0, 1)),
        ("y0", 1),
    ]


@seeded
@given(
    st.dictionaries(
        st.text("abrx0_", max_size=3).map("p{}".format),
        st.floats(-1e300, 1e300) | st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=4),
        max_size=4,
    ),
    st.integers(0, 2**63 - 1),
)
def test_numbers_and_their_order_survive(path, values, seed):
    lines = [f"{name} = {value!r}" for name, value in values.items()]
    spec = read(path, "\n".join(['model = "m"', f"seed = {seed}", "[values]", *lines]))
    assert [(k, np.asarray(v).tolist()) for k, v in spec.values.items()] == list(values.items())
    assert spec.settings == {"seed": seed}


@settings(seeded, max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 3), st.binary(max_size=3))
def test_damage_gives_a_spec_or_one_line_that_names_the_file(path, at, cut, noise):
    data = CLEAN.encode()
    try:
        assert read(path, data[:at] + noise + data[at + cut :]).model
    except sweep.InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("A = 0.2", "A = 0,2", 10, "decimal point"),
        ("A = 0.2", 'A = "0,2"', 10, "ambiguous"),
        ("A = 0.2", "A = .2", 10, "both sides"),
        ("A = 0.2", "A = nan", 10, "NaN"),
        ("A = 0.2", "A = true", 10, "must be a number"),
        ("A = 0.2", "A\N{NO-BREAK SPACE}= 0.2", 10, "space"),
        ("A = 0.2", "r = 0.2", 10, "twice"),
        ("[0.0, 0.25]", "[0,1, 0,25]", 9, "ambiguous"),
        ("[0.0, 0.25]", "[]", 9, "empty"),
        ('"0.5:1:3"', '"0,5:1:3"', 8, "comma"),
        ('"0.5:1:3"', "0.5:1:3", 8, "in quotes"),
        ('"0.5:1:3"', "“0.5:1:3”", 8, "straight quotes"),
        ("t_max = 2000", "tmax = 2000", 3, "Did you mean 't_max'"),
        ("t_max = 2000", "t_max = 2.000", 3, "2 or 2000"),
        ("t_max = 2000", 't_max = "long"', 3, "must be a number without quotes"),
        ("[values]", "```", 7, "Markdown"),
        ("t_max = 2000", "seed = 1.5", 3, "whole number"),
        ("[values]", "[value]", 7, "Did you mean 'values'"),
        ("y0 = 1", 'dtype = "float32"', 12, "Move it above"),
        ("runs/first", r"runs\first", 5, "forward slashes"),
        ("runs/first", r"C:\Users\first", 5, "forward slashes"),
    ],
)
def test_a_doubtful_form_gets_its_place_and_cause(path, old, new, line, cause):
    with pytest.raises(sweep.InputError, match=f"my spec.toml, line {line}: .*{cause}"):
        read(path, CLEAN.replace(old, new))


def test_a_code_page_is_not_guessed_for_a_path(path):
    with pytest.raises(sweep.InputError, match=r"line 5: .*Save the file as UTF-8"):
        read(path, CLEAN.replace("first", "été").encode("cp1252"))


@pytest.mark.parametrize(
    ("written", "expected"),
    [(r"'runs\été.zarr'", "runs/été.zarr"), ('"/data/a#1.zarr"', "/data/a#1.zarr")],
)
def test_paths_start_at_the_spec(path, written, expected):
    spec = read(path, f'model = "m"\nstore = {written}')
    assert Path(spec.settings["store"]) == path.parent / expected


def test_a_url_is_left_as_it_is(path):
    assert read(path, 'model = "m"\nstore = "s3://b/a.zarr"').settings["store"] == "s3://b/a.zarr"
