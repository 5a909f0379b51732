"""Small functions of a model's states and parameters: extinction rules, regimes, constraints."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sweep_kernels.errors import InputError, unknown

Function = Callable[..., Any]

TIME = ""
"""The key of the time among a model's values. No state or parameter can have it."""


@dataclass(frozen=True)
class Rule:
    """A user's function, with the name of the value that each of its arguments receives."""

    label: str
    function: Function
    positional: tuple[str, ...]
    keywords: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.positional + self.keywords

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self.function(
            *(values[name] for name in self.positional),
            **{name: values[name] for name in self.keywords},
        )


def own_parameters(function: object) -> dict[str, Any]:
    """The keyword-only arguments of a rule that have defaults: they join the model's."""
    return dict(getattr(function, "__kwdefaults__", None) or {})


def bind(label: str, function: object, states: Sequence[str], parameters: Sequence[str]) -> Rule:
    """Match a function's arguments to states and parameters.

    Arguments are matched by name. Where the names differ from the model's, positional
    arguments receive `states` in order, after the time if there is one more.
    """
    if not callable(function):
        raise InputError(f"The {label} must be a function, not {function!r}.")
    arguments = inspect.signature(function).parameters.values()
    known = [*states, *parameters]
    positional = [
        a.name
        for a in arguments
        if a.kind <= a.POSITIONAL_OR_KEYWORD and (a.default is a.empty or a.name in known)
    ]
    keywords = [a.name for a in arguments if a.kind is a.KEYWORD_ONLY]
    kinds = {a.kind for a in arguments}
    timed = bool(states) and len(positional) == len(states) + 1 and positional[0] not in known
    if timed:
        positional = positional[1:]
    renamed = len(positional) == len(states) and not set(positional) & set(known)
    if renamed or inspect.Parameter.VAR_POSITIONAL in kinds:
        positional = list(states)
    if inspect.Parameter.VAR_KEYWORD in kinds:
        keywords += [name for name in parameters if name not in positional + keywords]
    for name in positional + keywords:
        if name not in known:
            raise unknown(f"argument of the {label}:", name, known)
    return Rule(label, function, (TIME,) * timed + tuple(positional), tuple(keywords))
