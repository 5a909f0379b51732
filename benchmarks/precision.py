"""What float32 changes in the answers: the same sweeps in both float types."""

import numpy as np

import sweep
from sweep_kernels.status import Status

MODEL, SIZE = "ricker_allee_two_patch", 256
PLANE = dict.fromkeys(("x0", "y0"), (np.arange(SIZE) + 0.5) * 1.5 / SIZE)
RANDOM = dict.fromkeys(("x0", "y0"), sweep.uniform(0, 1))
DIAGRAM = {"r": np.linspace(0.3, 1, SIZE), "d": np.linspace(0, 0.5, SIZE), **RANDOM}
CASES = {
    "period diagram": ("period", DIAGRAM),
    "basins, r = 0.63": ("basin", {"r": 0.63, "d": 0.01, **PLANE}),
    "fractal basins, r = 0.887": ("basin", {"r": 0.887, "d": 0.01, **PLANE}),
    "extinction times, r = 0.89": ("extinction_time", {"r": 0.89, "d": 0.186, **PLANE}),
}


def main() -> None:
    print("| sweep | same value | undecided, float64 | float32 | extinct, float64 | float32 |")
    for name, (output, values) in CASES.items():
        both = [
            sweep.run(MODEL, values, t_max=2000, outputs=[output], max_period=8, dtype=dtype)
            for dtype in ("float64", "float32")
        ]
        shares = [both[0][output] == both[1][output]]
        shares += [ds.status == kind for kind in (Status.UNDECIDED, Status.EXTINCT) for ds in both]
        print(f"| {name} | " + " | ".join(f"{float(s.mean()):.2%}" for s in shares) + " |")


if __name__ == "__main__":
    main()
