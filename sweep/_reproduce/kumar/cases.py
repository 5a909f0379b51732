"""The parameter values and starts that both the figures and the claims use.

The paper gives no starts, and no parameters for competition. These were chosen here to show
the outcomes that its text describes.
"""

FORMS = ("nagumo", "allee")
STARTS = ("u0", "v0")
T_MAX = 400

CYCLE = {"b": 0.15, "v_t": 0.2}
SPIRAL = {"b": 0.25, "v_t": 0.3}
CYCLE_STARTS = {"A": (0.2, 0.7), "B": (0.8, 0.65), "C": (0.7, 0.35), "D": (0.4, 0.12)}
SPIRAL_STARTS = {"A": (0.08, 0.8), "B": (0.3, 0.85), "C": (0.8, 0.55), "D": (0.4, 0.2)}
COMPETITION_STARTS = {"A": (0.95, 0.8), "B": (0.1, 0.16), "C": (0.35, 0.95), "D": (0.75, 0.1)}


def alike(alpha: float, threshold: float) -> dict[str, float]:
    """Two competitors with the same parameters."""
    return {"alpha12": alpha, "alpha21": alpha, "t1": threshold, "t2": threshold}


COEXISTING, DEMANDING, EXCLUDING = alike(0.5, 0.2), alike(0.9, 0.6), alike(1.3, 0.2)
