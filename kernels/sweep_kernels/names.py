"""The names of starts and of components, such as x0 and x0[2]."""

import re

_COMPONENT = re.compile(r"\s*(\w+)\s*\[\s*(-?\d+(?:\s*,\s*-?\d+)*)\s*\]\s*")


def component(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def split(name: str) -> tuple[str, tuple[int, ...]]:
    """The array's name and the index. Any other name has the index ()."""
    match = _COMPONENT.fullmatch(name)
    return (match[1], tuple(map(int, match[2].split(",")))) if match else (name, ())


def array_of(name: str) -> str:
    return split(name)[0]


def start_of(state: str) -> str:
    name, index = split(state)
    return component(f"{name}0", index)


def state_of(start: str) -> str:
    name, index = split(start)
    return component(name.removesuffix("0"), index)
