"""A dynamical system as the user declares it: one function and a few options."""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict, Unpack, overload

from sweep_kernels.errors import InputError, unknown
from sweep_kernels.model.ranges import Range, RangeLike, read_range
from sweep_kernels.model.rules import Rule, bind, own_parameters

Function = Callable[..., Any]
Kind = Literal["map", "ode"]


class MapOptions(TypedDict, total=False):
    name: str
    positive: Sequence[str]
    angles: Sequence[str]
    extinct: Function | float
    species: Mapping[str, Function]
    regimes: Mapping[str, Function]
    ranges: Mapping[str, RangeLike]
    requires: Mapping[str, Function]
    source: str


class OdeOptions(MapOptions, total=False):
    forcing_period: Function | float
    stiff: bool


@dataclass(frozen=True, eq=False)
class Model:
    """A map or an ODE. Calling it calls the function that it was made from.

    `parameters` maps each name to its default, or to None where it has none.
    """

    name: str
    kind: Kind
    states: tuple[str, ...]
    parameters: Mapping[str, float | None]
    function: Function = field(repr=False)
    keywords: tuple[str, ...] = field(repr=False)
    positive: tuple[str, ...] = field(repr=False)
    angles: tuple[str, ...] = field(repr=False)
    extinct: Rule | None = field(repr=False)
    species: Mapping[str, Rule] = field(repr=False)
    regimes: Mapping[str, Rule] = field(repr=False)
    ranges: Mapping[str, Range] = field(repr=False)
    requires: Mapping[str, Rule] = field(repr=False)
    forcing_period: Rule | None = field(repr=False)
    stiff: bool = field(repr=False)
    source: str = field(repr=False)

    @property
    def starts(self) -> tuple[str, ...]:
        """The names under which the starting values are given."""
        return tuple(f"{state}0" for state in self.states)

    @property
    def autonomous_flow(self) -> bool:
        """Whether this is an ODE with no forcing period."""
        return self.kind == "ode" and self.forcing_period is None

    @property
    def description(self) -> str:
        """The function's docstring, which holds the equations of a built-in model."""
        return inspect.getdoc(self.function) or ""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)


@overload
def map_model(function: Function, /, **options: Unpack[MapOptions]) -> Model: ...
@overload
def map_model(**options: Unpack[MapOptions]) -> Callable[[Function], Model]: ...
def map_model(function: Function | None = None, /, **options: Any) -> Any:
    """Declare a map: `f(x, y, *, a=1.0)` returns the next state, written with `jax.numpy`.

    Positional arguments are the states and keyword-only arguments the parameters. Each rule
    below is a function that takes, by name, the states and parameters that it needs.

    Options:
        name: the name in results. By default the function's.
        positive: states that are populations. A negative value becomes zero.
        angles: states that are wrapped to [-pi, pi).
        extinct: a rule that is true once the system is extinct, or a number that the sum of
            the populations must fall below.
        species: for each species' name, a rule that is true once that species is extinct.
        regimes: for each class's name, a rule. An orbit is in the first class whose rule
            holds all along its end.
        ranges: for a parameter, `(lo, hi)` or an interval such as `"(0, inf)"`.
        requires: for a condition's text, such as `"A < K"`, a rule of the parameters.
        source: where the model was published.
    """
    return _decorate("map", function, options, MapOptions.__optional_keys__)


@overload
def ode_model(function: Function, /, **options: Unpack[OdeOptions]) -> Model: ...
@overload
def ode_model(**options: Unpack[OdeOptions]) -> Callable[[Function], Model]: ...
def ode_model(function: Function | None = None, /, **options: Any) -> Any:
    """Declare an ODE: `f(t, x, y, *, a=1.0)` returns the rates of change.

    It takes the options of `map_model`, and:
        forcing_period: the period in `t` of a forced system, as a number or as a function of
            the parameters.
        stiff: integrate with the linearly implicit method unless a run says otherwise.
    """
    return _decorate("ode", function, options, OdeOptions.__optional_keys__)


def _decorate(
    kind: Kind, function: Function | None, options: dict[str, Any], allowed: frozenset[str]
) -> Model | Callable[[Function], Model]:
    for option in options:
        if option not in allowed:
            raise unknown(f"option of {kind}_model", option, sorted(allowed))
    given = {option: value for option, value in options.items() if value is not None}
    if function is None:
        return lambda function: _build(kind, function, given)
    return _build(kind, function, given)


def _build(kind: Kind, function: Function, options: dict[str, Any]) -> Model:
    if not callable(function):
        raise InputError(f"{kind}_model takes a function, not {function!r}. Name the options.")
    name = options.get("name") or getattr(function, "__name__", "model")
    states, declared = _read_signature(kind, name, function)
    tables = {key: _table(key, options) for key in ("species", "regimes", "ranges", "requires")}
    positive, angles = (_state_names(key, options, states) for key in ("positive", "angles"))
    if both := set(positive) & set(angles):
        raise InputError(f"{min(both)} is both positive and an angle. Remove it from one list.")

    extinct, forcing = options.get("extinct"), options.get("forcing_period")
    defaults = dict(declared)
    for rule in (extinct, *tables["species"].values(), *tables["regimes"].values()):
        defaults |= {k: v for k, v in own_parameters(rule).items() if k not in defaults}
    parameters = {key: _default(name, key, value) for key, value in defaults.items()}
    for state in states:
        if f"{state}0" in parameters or state in parameters:
            raise InputError(
                f"A parameter of {name} is named like the state {state} or its start {state}0. "
                "Rename the parameter."
            )
    for key in tables["ranges"]:
        if key not in parameters:
            raise unknown("parameter in ranges", key, parameters)

    def rules(option: str, label: str, states: Sequence[str]) -> dict[str, Rule]:
        return {
            key: bind(f"{label} {key!r}", rule, states, list(parameters))
            for key, rule in tables[option].items()
        }

    return Model(
        name=name,
        kind=kind,
        states=states,
        parameters=parameters,
        function=function,
        keywords=tuple(declared),
        positive=positive,
        angles=angles,
        extinct=_extinction_rule(extinct, states, positive or states, list(parameters)),
        species=rules("species", "rule of species", states),
        regimes=rules("regimes", "rule of regime", states),
        ranges={key: read_range(key, given) for key, given in tables["ranges"].items()},
        requires=rules("requires", "condition", ()),
        forcing_period=_forcing_rule(forcing, list(parameters)),
        stiff=bool(options.get("stiff", False)),
        source=str(options.get("source", "")),
    )


def _read_signature(
    kind: Kind, name: str, function: Function
) -> tuple[tuple[str, ...], dict[str, Any]]:
    example = f"def {name}({'t, ' if kind == 'ode' else ''}x, y, *, a=1.0)"
    states, parameters = [], {}
    for argument in inspect.signature(function).parameters.values():
        has_default = argument.default is not argument.empty
        if argument.kind is argument.KEYWORD_ONLY:
            parameters[argument.name] = argument.default if has_default else None
        elif argument.kind <= argument.POSITIONAL_OR_KEYWORD and not has_default:
            states.append(argument.name)
        else:
            raise InputError(
                f"The argument {argument} of {name} is neither a state nor a parameter. "
                f"Put the states first and the parameters after a bare *, as in {example}."
            )
    if kind == "ode" and states and len(states) == 1:
        raise InputError(
            f"An ODE takes the time first and then its states, but {name} takes "
            f"({', '.join(states)}). Write it as in {example}."
        )
    states = states[1:] if kind == "ode" else states
    if not states:
        raise InputError(f"{name} has no state. Write it as in {example}.")
    return tuple(states), parameters


def _default(model: str, name: str, value: object) -> float | None:
    if value is None:
        return None
    try:
        if not isinstance(value, str):
            return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        pass
    raise InputError(f"The default {name}={value!r} of {model} must be one real number.")


def _table(option: str, options: dict[str, Any]) -> Mapping[str, Any]:
    table = options.get(option, {})
    if not isinstance(table, Mapping):
        raise InputError(f"{option} must be a dict keyed by name, not {table!r}.")
    if option in ("species", "regimes"):
        for key in table:
            if not (isinstance(key, str) and key.isidentifier()):
                raise InputError(f"The name {key!r} in {option} must be one word, like both_high.")
    return table


def _state_names(option: str, options: dict[str, Any], states: Sequence[str]) -> tuple[str, ...]:
    given = options.get(option, ())
    if not isinstance(given, Sequence | set):
        raise InputError(f"{option} must list names of states, as in [{states[0]!r}].")
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        if name not in states:
            raise unknown(f"state in {option}", name, states)
    return tuple(state for state in states if state in names)


def _extinction_rule(
    given: Any, states: Sequence[str], populations: Sequence[str], parameters: Sequence[str]
) -> Rule | None:
    label = "extinction rule"
    if given is None:
        return None
    if isinstance(given, numbers.Real):
        limit = float(given)
        return Rule(label, lambda *x: sum(map(abs, x)) < limit, tuple(populations), ())
    return bind(label, given, states, parameters)


def _forcing_rule(given: Any, parameters: Sequence[str]) -> Rule | None:
    if given is None:
        return None
    if callable(given):
        return bind("forcing_period", given, (), parameters)
    if not (isinstance(given, numbers.Real) and 0 < float(given) < math.inf):
        raise InputError(f"forcing_period must be a positive number or a function, not {given!r}.")
    return Rule("forcing_period", lambda: float(given), (), ())
