"""A result's arrays, whose components it records one by one, in the words of a listing."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from sweep_kernels.names import array_of, start_of

_MOST_LISTED = 4


def sizes_of(attrs: Mapping[str, Any]) -> dict[str, int]:
    """The length of each dimension of the model's arrays."""
    return json.loads(attrs.get("sizes", "{}"))


def gathered(texts: Mapping[str, str], attrs: Mapping[str, Any]) -> dict[str, str]:
    """Texts by name, with one for an array in place of those of its components."""
    sizes, dims = sizes_of(attrs), json.loads(attrs.get("dims", "{}"))
    shapes = {
        key: [sizes[dim] for dim in own] for k, own in dims.items() for key in (k, start_of(k))
    }
    groups: dict[str, dict[str, str]] = {}
    for name, text in texts.items():
        groups.setdefault(array_of(name), {})[name] = text
    found: dict[str, str] = {}
    for array, parts in groups.items():
        shape = shapes.get(array, [])
        usual, count = Counter(parts.values()).most_common(1)[0]
        if count == math.prod(shape):
            found[array] = usual
        elif len(parts) - count < _MOST_LISTED and count > 1:
            found |= {k: v for k, v in parts.items() if v != usual} | {f"other {array}": usual}
        elif len(parts) <= _MOST_LISTED:
            found |= parts
        else:
            found[array] = f"an array of {' x '.join(map(str, shape))}"
    return found
