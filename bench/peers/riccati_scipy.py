"""Time SciPy's Riccati solvers on the matrices in a JSON file.

    python riccati_scipy.py PROBLEM.json balanced|unbalanced [--seconds 1]

It prints the mean time of a solution, and the solution, as one line of JSON. Only
P is computed: no gain, poles or residual.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are


def main() -> None:
    """Solve for about the given time, after a small problem has loaded the code."""
    parser = argparse.ArgumentParser(description="Time a Riccati solver of SciPy.")
    parser.add_argument("problem", type=Path)
    parser.add_argument("scaling", choices=["balanced", "unbalanced"])
    parser.add_argument("--seconds", type=float, default=1, help="how long to time")
    args = parser.parse_args()
    problem = json.loads(args.problem.read_text())
    solve = solve_discrete_are if problem["discrete"] else solve_continuous_are
    matrices = [np.array(problem[name]) for name in "abqr"]
    solve(*[np.eye(40)] * 4)
    solutions, began = 0, time.perf_counter()
    while True:
        p = solve(*matrices, balanced=args.scaling == "balanced")
        solutions, spent = solutions + 1, time.perf_counter() - began
        if spent >= args.seconds:
            break
    print(json.dumps({"seconds": spent / solutions, "p": p.tolist()}))


if __name__ == "__main__":
    main()
