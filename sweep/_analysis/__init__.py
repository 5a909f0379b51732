"""Numbers for how large, how fractal and how safe the basins of a result are."""

from sweep._analysis.entropy import basin_entropy
from sweep._analysis.lifetimes import survival
from sweep._analysis.shares import basin_fractions, tipping_probabilities
from sweep._analysis.shock import smallest_shock
from sweep._analysis.uncertainty import uncertainty_exponent

__all__ = [
    "basin_entropy",
    "basin_fractions",
    "smallest_shock",
    "survival",
    "tipping_probabilities",
    "uncertainty_exponent",
]
