"""Write margins.json: seeded loops, and their margins by python-control.

pip install control slycot
python margins.py > margins.json
"""

import json

import control
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

Matrix = NDArray[np.float64]
DT = 0.05


def short(matrix: Matrix) -> Matrix:
    """Round to five digits, to keep the file small."""
    return np.array([[float(f"{v:.5g}") for v in row] for row in matrix])


def regulator(
    seed: int, states: int, inputs: int, observed: bool
) -> tuple[Matrix, Matrix, Matrix]:
    """Return the loop of an LQR on a random plant, behind a Kalman filter if observed."""
    random = np.random.default_rng(seed)
    plant = control.ss(
        random.normal(size=(states, states)),
        random.normal(size=(states, inputs)),
        np.eye(states),
        0,
    )
    sampled = control.c2d(plant, DT)
    a, b = sampled.A, sampled.B
    k = control.dlqr(a, b, np.eye(states), np.diag(random.uniform(0.05, 1, inputs)))[0]
    if observed:
        c = random.normal(size=(inputs + 1, states))
        gain = control.dlqe(a, np.eye(states), c, np.eye(states), np.eye(inputs + 1))[0]
        a = np.block([[a, np.zeros_like(a)], [gain @ c, a - b @ k - gain @ c]])
        b = np.vstack([b, np.zeros_like(b)])
        k = np.hstack([np.zeros_like(k), k])
    return short(a), short(b), short(k)


def margins(a: Matrix, b: Matrix, c: Matrix) -> dict[str, float]:
    """Return the margins at the worst frequency of a fine grid, refined."""
    loop = control.ss(a, b, c, 0, DT)
    omega = np.concatenate([[0], np.geomspace(1e-4, 1, 600) * np.pi / DT])
    disks = control.disk_margins(loop, omega, skew=0.0, returnall=True)[0]
    i = int(np.argmin(disks))
    bounds = omega[max(i - 1, 0)], omega[min(i + 1, len(omega) - 1)]

    def at(w: float) -> tuple[float, float, float]:
        return control.disk_margins(loop, np.array([w, w]), skew=0.0)

    worst = minimize_scalar(lambda w: at(w)[0], bounds=bounds, method="bounded").x
    disk, gain, phase = min(at(worst), at(omega[i]))
    return {"Disk": float(disk), "Gain": float(gain), "Phase": float(phase)}


def main() -> None:
    shapes = [
        (3, 1, False),
        (3, 1, True),
        (4, 2, False),
        (3, 2, True),
        (5, 3, False),
        (4, 3, True),
        (6, 4, False),
        (7, 6, False),
    ]
    lines = []
    for seed, shape in enumerate(shapes):
        a, b, c = regulator(seed, *shape)
        lines.append(
            json.dumps(
                {
                    "A": a.tolist(),
                    "B": b.tolist(),
                    "C": c.tolist(),
                    "Dt": DT,
                    "Want": margins(a, b, c),
                }
            )
        )
    print("[\n" + ",\n".join(lines) + "\n]")


if __name__ == "__main__":
    main()
