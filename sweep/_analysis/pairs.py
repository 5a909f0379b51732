"""Count the pairs of nearby starts that have different fates, at a series of separations."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from tqdm.auto import tqdm

from sweep._analysis.layout import Layout, ratio
from sweep._analysis.outcomes import DIVERGED, INVALID, UNDECIDED, UNSTABLE, Outcomes
from sweep._analysis.probes import Prober
from sweep._blocks import regions
from sweep._recipe import Recipe
from sweep._spec.draws import Uniform
from sweep_kernels.errors import InputError

_SPLIT = 10
_FEWEST_FOUND = 20
_STARTS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Scaling:
    """Arrays over the parameter points and the `separations`, which fall.

    `uncertain` is the share of pairs with two fates, and `found` their number. `doubtful` is the
    share with a fate at one end only. A scale is used if it found `fewest` or more.
    """

    separations: np.ndarray
    uncertain: np.ndarray
    doubtful: np.ndarray
    found: np.ndarray
    left_out: np.ndarray
    dimension: int
    fewest: int


@dataclass(frozen=True)
class Window:
    """The box of starts, a value per state, and the separations that can be resolved in it."""

    corner: np.ndarray
    width: np.ndarray
    separations: np.ndarray


def from_grid(outcomes: Outcomes) -> Scaling:
    """Compare cells 8, 4, 2 and 1 apart along each axis of starts.

    All separations use the same midpoints, so the window's edges do not bend the power law.
    """
    layout = outcomes.layout
    layout.require_axes("The method grid of uncertainty_exponent")
    sizes = {dim: layout.result.sizes[dim] for dim in layout.pooled}
    gaps = [gap for gap in (8, 4, 2, 1) if 4 * gap <= max(sizes.values())]
    if len(gaps) < 3:
        raise InputError("The grid is too coarse for an exponent. Give an axis 16 starts or more.")
    axes, reach = [dim for dim, size in sizes.items() if size >= 4 * gaps[0]], gaps[0] // 2
    sums, lost = layout.zeros(len(gaps), 3), layout.zeros()
    pooled = tuple(range(-len(sizes), 0))
    for region in regions(outcomes.cells):
        wide = {d: slice(max(region[d].start - reach - 1, 0), region[d].stop + reach) for d in axes}
        codes, place = outcomes.read(region | wide), layout.place(region)
        inner = {
            d: slice(region[d].start - s.start, region[d].stop - s.start) for d, s in wide.items()
        }
        core = [inner.get(dim, slice(None)) for dim in sizes]
        lost[place] += (codes[..., *core] <= UNDECIDED).sum(pooled)
        for dim in axes:
            axis = pooled[layout.pooled.index(dim)]
            closed = _close_seams(codes, axis)
            first = max(region[dim].start, reach) - wide[dim].start
            count = max(min(region[dim].stop, sizes[dim] - reach) - wide[dim].start - first, 0)
            for index, gap in enumerate(gaps):
                ends, one, other = (
                    (first - gap // 2, first - gap // 2 + gap),
                    core.copy(),
                    core.copy(),
                )
                one[axis], other[axis] = (slice(end, end + count) for end in ends)
                kinds = _compare(closed[..., *one], closed[..., *other])
                sums[place][..., index, :] += np.stack([kind.sum(pooled) for kind in kinds], -1)
    found, doubtful, decided = np.moveaxis(sums, -1, 0)
    cell = math.prod(sizes[dim] - 1 for dim in axes) ** (-1 / len(axes))
    shares = ratio(found, decided), ratio(doubtful, decided)
    dimension = sum(size > 1 for size in sizes.values())
    return Scaling(cell * np.array(gaps), *shares, found, lost / layout.starts, dimension, 1)


def _close_seams(codes: np.ndarray, axis: int) -> np.ndarray:
    """Give an unstable cell its neighbour's code: a boundary through it still counts once."""
    before = np.take(codes, np.maximum(np.arange(codes.shape[axis]) - 1, 0), axis)
    return np.where(codes == UNSTABLE, before, codes)


def _compare(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which pairs have two different fates, a fate at one end only, and a fate at both ends."""
    low, high = np.minimum(one, other), np.maximum(one, other)
    decided = low >= DIVERGED
    return (
        decided & (low != high),
        (low >= INVALID) & (low <= UNDECIDED) & (high >= DIVERGED),
        decided,
    )


def find_window(recipe: Recipe, finest: float) -> Window | None:
    """The box that the starts fill, or None if they are paired lists."""
    ends = []
    for name in recipe.model.starts:
        value = recipe.values[name]
        if isinstance(value, xr.DataArray) and value.dims != (name,):
            return None
        given = np.array([value.lo, value.hi] if isinstance(value, Uniform) else value)
        ends.append((given.min(), given.max()))
    lo, hi = np.array(ends).T
    settings, size = recipe.settings, np.maximum(abs(lo), abs(hi))
    noise = 64 * np.finfo(settings["dtype"]).eps * size
    if "rtol" in settings and "dt" not in settings:
        noise = np.maximum(noise, 10 * (settings["rtol"] * size + settings.get("atol", 0)))
    separations = 1 / float(_SPLIT) ** np.arange(2, 17)
    finest = (noise[hi > lo] / (hi - lo)[hi > lo]).max(initial=finest)
    return Window(lo, hi - lo, separations[separations >= finest]) if (hi > lo).any() else None


def from_pairs(prober: Prober, layout: Layout, window: Window, pairs: int) -> Scaling:
    """Follow pairs of starts down to the finest separation, at every parameter point."""
    sums = layout.zeros(window.separations.size, 4)
    flat = sums.reshape(-1, *sums.shape[-2:])
    at_once = max(_STARTS_AT_ONCE // (pairs * _SPLIT), 1)
    with tqdm(total=len(flat), unit="point", disable=None, delay=2, leave=False) as bar:
        for first in range(0, len(flat), at_once):
            points = np.arange(first, min(first + at_once, len(flat)))
            flat[points] = _descend(prober, points, window, pairs)
            bar.update(points.size)
    uncertain, doubtful, found, lost = np.moveaxis(sums, -1, 0)
    dimension = int(np.count_nonzero(window.width))
    return Scaling(
        window.separations, uncertain, doubtful, found, lost[..., 0], dimension, _FEWEST_FOUND
    )


def _descend(prober: Prober, points: np.ndarray, window: Window, pairs: int) -> np.ndarray:
    """Multilevel splitting, since pairs that straddle a boundary soon become too rare to meet.

    Each level cuts every segment into ten, which are the pairs of that separation. The next
    level's segments are drawn from those, the more often the nearer they are to a change of
    fate. Weights undo that preference, so each share is estimated without bias.
    """
    random = np.random.default_rng(prober.recipe.settings["seed"])
    direction = random.normal(size=(pairs, window.width.size)) * (window.width > 0)
    step = direction / np.linalg.norm(direction, axis=1, keepdims=True) / _SPLIT
    origin = random.random(step.shape) * (1 - abs(step)) - np.minimum(step, 0)
    origin, step = (np.tile(a, (points.size, 1, 1)) for a in (origin, step))
    weight = np.ones((points.size, pairs))
    clearance = np.full(weight.shape, float(_SPLIT))
    sums = np.zeros((points.size, window.separations.size, 4))
    case, cut = np.arange(points.size)[:, None], np.arange(_SPLIT + 1)
    apart = abs(cut[:-1, None] - cut[:-1])
    for level in range(window.separations.size):
        step = step / _SPLIT
        unit = origin[:, :, None] + cut[:, None] * step[:, :, None]
        starts = (window.corner + window.width * unit.clip(0, 1)).reshape(
            points.size, -1, unit.shape[-1]
        )
        codes = prober.codes(points, starts).reshape(unit.shape[:-1])
        differ, doubtful, _ = _compare(codes[..., :-1], codes[..., 1:])
        lost = codes[..., 1:] <= UNDECIDED
        shares = (
            (weight * kind.sum(-1)).sum(1) / (pairs * _SPLIT) for kind in (differ, doubtful, lost)
        )
        uncertain, doubt, left_out = shares
        sums[:, level] = np.stack([uncertain, doubt, differ.sum((1, 2)), left_out], -1)
        if not differ.any():
            break
        # A pair's clearance is its distance from the nearest known change, in its own lengths.
        known = (_SPLIT * np.maximum(clearance, 1))[..., None, None]
        clearance = np.where(differ[..., None, :], apart, known).min(-1).reshape(points.size, -1)
        parent = np.repeat(weight, _SPLIT, 1) / _SPLIT
        chances = np.array([_chances(odds, pairs) for odds in parent / (1 + clearance) ** 1.5])
        marks = np.arange(pairs) + random.uniform(0.001, 0.999)
        chosen = np.array([np.searchsorted(row, marks) for row in chances.cumsum(1)])
        weight = parent[case, chosen] / chances[case, chosen]
        origin = unit[case, chosen // _SPLIT, chosen % _SPLIT]
        step, clearance = step[case, chosen // _SPLIT], clearance[case, chosen]
    return sums


def _chances(odds: np.ndarray, count: int) -> np.ndarray:
    """Probabilities that add up to `count`, in proportion to `odds` but none above 1."""
    ranked = np.sort(odds)
    factors = (count - np.arange(count)) / ranked.cumsum()[::-1][:count]
    certain = np.argmax(factors * ranked[::-1][:count] <= 1)
    return np.minimum(factors[certain] * odds, 1)
