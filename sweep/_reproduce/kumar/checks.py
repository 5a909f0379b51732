"""The paper's claims, computed."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import sweep
from sweep._reproduce.claims import Claim, listed, number, points, statement
from sweep._reproduce.kumar import cases
from sweep._reproduce.kumar.cases import FORMS, STARTS, T_MAX
from sweep._reproduce.lab import Lab, Params, paired

_PRINTED_FATES = {
    "nagumo": ["predator only", "both", "both", "prey only"],
    "allee": ["prey only", "prey only", "both", "prey only"],
}


def claims(lab: Lab) -> Iterator[Claim]:
    yield from _one_species()
    yield from _predation()
    yield from _competition()


def _stable(model: str, params: Params) -> np.ndarray:
    found = sweep.equilibria(model, params)
    return found.states.values[found.stable.values]


def _orbits(model: str, params: Params, starts: dict[str, tuple[float, float]]) -> xr.Dataset:
    values = {**params, **paired(STARTS, [*starts.values()])}
    return sweep.trajectory(model, values, t_max=T_MAX, points=201)


def _one_species() -> Iterator[Claim]:
    for where, model, effect, params, printed in (
        ("Eq. 1", "nagumo", "strong effect", {"K": 1, "a": 0.3}, [0, 1]),
        ("Eq. 1", "nagumo", "weak effect", {"K": 1, "a": -0.2}, [1]),
        ("Fig. 2", "nagumo", "Nagumo form", {"K": 0.25, "a": 0.5}, [0, 0.5]),
        ("Fig. 2", "allee_saddle_node", "Allee form", {"K": 0.25, "a": 0.5}, [0]),
    ):
        stable = _stable(model, params)[:, 0].round(9).tolist()
        subject = f"stable densities, {effect}, K = {params['K']}, a = {params['a']}"
        yield statement(where, subject, listed(printed), listed(stable, "g"), stable == printed)
    for where, model, form, called, kind in (
        ("Sec. 2", "nagumo", "Nagumo", "transcritical", "branch point"),
        ("Sec. 3", "allee_saddle_node", "Allee", "saddle-node", "fold"),
    ):
        found = sweep.stability_changes(model, {"a": 0.5, "K": (0.25, 1)})
        changes = list(zip(found.kind.values, found.value.values.round(6), strict=True))
        computed = listed(f"{name} at K = {value:g}" for name, value in changes)
        subject = f"the {form} form as K passes a = 0.5"
        yield statement(where, subject, called, computed, changes == [(kind, 0.5)])


def _predation() -> Iterator[Claim]:
    a, b = 1, 0.05
    root = np.sqrt((1 - a - b) ** 2 + 4 * b)
    bound = (a - root) * (1 + a + b - root) / (2 * a)
    inside = dict.fromkeys("uv", (0.01, 1))
    hopf = sweep.stability_changes(
        "predator_prey_logistic", {"b": b, "sigma": (0.1, 1)}, box=inside
    )
    subject = f"the bound on sigma for a cycle, at b = {b} ({hopf.kind.item()})"
    yield number("Eq. 9", subject, f"{bound:.6f}", hopf.value.item())

    for form in FORMS:
        late = _orbits(f"predator_prey_{form}", cases.CYCLE, cases.CYCLE_STARTS).sel(
            time=slice(0.8 * T_MAX, None)
        )
        present = zip(
            late.u.max("time").values > 1e-4, late.v.max("time").values > 1e-4, strict=True
        )
        fates = [["neither", "predator only", "prey only", "both"][2 * u + v] for u, v in present]
        printed, subject = _PRINTED_FATES[form], f"{form.title()} form: who persists from A to D"
        yield statement("Fig. 3, top", subject, listed(printed), listed(fates), fates == printed)
        prey = late.u[2].values
        computed = f"u swings from {prey.min():.2f} to {prey.max():.2f}"
        subject = f"{form.title()} form: coexistence"
        yield statement("Fig. 3, top", subject, "a limit cycle", computed, np.ptp(prey) > 0.1)

    found = sweep.equilibria("predator_prey_allee", cases.SPIRAL, box=inside)
    value = found.eigenvalues.values[0, 0]
    computed = f"eigenvalues {value.real:.5f} ± {value.imag:.5f}i"
    holds = value.real < 0 < value.imag
    yield statement("Fig. 3, bottom", "coexistence", "a stable spiral", computed, holds)
    found = sweep.stability_changes("predator_prey_allee", {"b": (0.15, 0.25)}, box=inside)
    kinds = found.kind.values.tolist()
    computed = f"{listed(kinds)} at b = {listed(found.value.values, '.4f')}, with v_t = 0.2"
    yield statement("Fig. 3", "from cycle to spiral", "Hopf", computed, kinds == ["Hopf"])


def _competition() -> Iterator[Claim]:
    plain = sweep.equilibria("competition_logistic", {})
    both = [sweep.equilibria(f"competition_{form}", cases.COEXISTING) for form in FORMS]
    added = [found.sizes["equilibrium"] - plain.sizes["equilibrium"] for found in both]
    subject = "equilibria that the Nagumo and the Allee form add"
    yield statement("Sec. 3.2", subject, "5, 5", listed(added), added == [5, 5])
    origin = [found.stability.values[0] for found in (plain, *both)]
    printed = ["unstable", "stable", "stable"]
    subject = "(0, 0) in the logistic, the Nagumo and the Allee form"
    yield statement("Sec. 3.2", subject, listed(printed), listed(origin), origin == printed)

    for params in (cases.DEMANDING, cases.EXCLUDING):
        stable = (_stable(f"competition_{form}", params) for form in FORMS)
        nagumo, allee = (x[np.isclose(x, params["t1"]).any(axis=1)] for x in stable)
        yield statement(
            "Fig. 4",
            f"stable states at a threshold, alpha = {params['alpha12']}, t = {params['t1']}",
            "only in the Nagumo form",
            f"Nagumo form: {points(nagumo)}; Allee form: {points(allee)}",
            len(nagumo) and not len(allee),
        )
    subject = "a false oscillation in the Nagumo form"
    yield Claim("Fig. 4", subject, "occurs", "the parameters are lost", "not checked")

    first, second = (
        _orbits(f"competition_{form}", cases.COEXISTING, cases.COMPETITION_STARTS) for form in FORMS
    )
    gap = float(abs(first - second).to_dataarray().max())
    subject = "orbits of the two forms where coexistence is stable"
    computed = "within 1e-6" if gap < 1e-6 else f"{gap:.2g} apart"
    yield statement("Fig. 5", subject, "the same", computed, gap < 1e-6)
