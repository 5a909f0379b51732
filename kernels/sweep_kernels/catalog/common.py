"""Rules that several built-in models share."""

from jax import Array

from sweep_kernels.model import Function

Number = Array | float

THRESHOLD = 1e-4
POSITIVE = "(0, inf)"
NOT_NEGATIVE = "[0, inf)"


def one_gone(population: Array, /, *, threshold: Number = THRESHOLD) -> Array:
    return population < threshold


def both_gone(first: Array, second: Array, /, *, threshold: Number = THRESHOLD) -> Array:
    return first + second < threshold


def each_gone(first_name: str, second_name: str) -> dict[str, Function]:
    """The extinction rule of each of two species."""
    return {
        first_name: lambda first, second, *, threshold=THRESHOLD: first < threshold,
        second_name: lambda first, second, *, threshold=THRESHOLD: second < threshold,
    }


def who_persists(first_only: str, second_only: str) -> dict[str, Function]:
    """The regimes of two species."""

    def present(wanted: tuple[bool, bool]) -> Function:
        return lambda first, second, *, threshold: (
            ((first >= threshold) == wanted[0]) & ((second >= threshold) == wanted[1])
        )

    return {
        "extinct": present((False, False)),
        first_only: present((True, False)),
        second_only: present((False, True)),
        "both": present((True, True)),
    }
