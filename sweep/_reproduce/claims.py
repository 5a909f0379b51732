"""A claim of a paper beside what is computed here, and the rule by which they agree."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

_NEARLY = 0.02


class Claim(NamedTuple):
    where: str
    subject: str
    printed: str
    computed: str
    agrees: str


def number(where: str, subject: str, printed: str, value: float, digits: int = 6) -> Claim:
    """`yes` within one unit of the last printed digit, `nearly` within 2%, and else `no`."""
    gap, unit = abs(value - float(printed)), 10.0 ** int(Decimal(printed).as_tuple().exponent)
    verdict = "yes" if gap <= 1.001 * unit else "nearly" if gap <= _NEARLY * abs(value) else "no"
    return Claim(where, subject, printed, f"{value:.{digits}g}", verdict)


def statement(where: str, subject: str, printed: str, computed: str, holds: object) -> Claim:
    return Claim(where, subject, printed, computed, "yes" if holds else "no")


def listed(items: Iterable[object], form: str = "") -> str:
    return ", ".join(format(item, form) for item in items) or "none"


def points(states: Iterable[Iterable[float]]) -> str:
    return listed(f"({listed(state, '.3g')})" for state in states)


def shares(fractions: dict[str, float]) -> str:
    return listed(f"{name} {share:.1%}" for name, share in fractions.items())


def markdown_table(claims: Iterable[Claim]) -> str:
    rows = [Claim._fields, ("---",) * len(Claim._fields), *claims]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
