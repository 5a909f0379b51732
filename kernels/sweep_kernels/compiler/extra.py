"""Lets one compilation have `xla_backend_extra_options`.

XLA takes them from `XLA_FLAGS`, which would change the user's own programs too, but refuses them
among a compilation's options. So they are written into the serialised form of those. Should a
later JAX go another way, XLA refuses them again, and they are left out like any unknown option.
"""

import contextlib
from typing import Any

NAME = "xla_backend_extra_options"
_PATH = 3, 3, 500
"""The numbers of the fields `executable_build_options`, `debug_options` and `NAME`."""


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _field(path: tuple[int, ...], content: bytes) -> bytes:
    """A nested field of a protocol buffer. Appended to a message, it is merged into it."""
    for number in reversed(path):
        content = _varint(number << 3 | 2) + _varint(len(content)) + content
    return content


def _admit() -> None:
    from jax._src import compiler

    original: Any = compiler.get_compile_options

    def get_compile_options(*arguments: Any, **keywords: Any) -> Any:
        given = dict(keywords.get("env_options_overrides") or {})
        if not (names := given.pop(NAME, None)):
            return original(*arguments, **keywords)
        options = original(*arguments, **keywords | {"env_options_overrides": given})
        entries = (_field((*_PATH, 1), name.encode()) for name in names.split(","))
        return options.ParseFromString(options.SerializeAsString() + b"".join(entries))

    compiler.get_compile_options = get_compile_options


with contextlib.suppress(ImportError, AttributeError):
    _admit()
