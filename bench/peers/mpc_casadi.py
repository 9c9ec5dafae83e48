"""Control a plant by nonlinear MPC in CasADi, and time the solver.

    python mpc_casadi.py PROBLEM.json ipopt|sqp|compiled multiple|single exact|gauss-newton

The program answers each line of its input with one line, as the drivers of the
exported controllers do:

    step X...           the input for this state; then time advances
    time STEPS SECONDS  the mean time of a step, on the first STEPS states given

Only the solver's call is timed. It goes through a buffer, so that no argument is
converted, and the warm start is shifted outside the timed span.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
TOLERANCE, ITERATIONS = 1e-4, 50

# The operations whose names in CasADi are not kflow's.
RENAMED = {
    "add": "plus",
    "sub": "minus",
    "mul": "times",
    "div": "rdivide",
    "pow": "power",
    "abs": "fabs",
    "min": "fmin",
    "max": "fmax",
}


@dataclass(frozen=True)
class Problem:
    """A plant, its cost, its limits and its reference, which has a row for each step.

    The goals stand in for the reference at the horizon's end.
    A list of limits has the least values and then the greatest, with None for none.
    """

    program: list[dict[str, Any]]
    outputs: list[int]
    q: list[list[float]]
    r: list[list[float]]
    terminal: list[list[float]]
    rest_input: list[float]
    reference: list[list[float]]
    goals: list[list[float]]
    dt: float
    horizon: int
    input_limits: list[list[float | None]]
    state_limits: list[list[float | None]]

    def bounds(self, side: int, multiple: bool) -> Vector:
        """Return the least values of the unknowns, or on side 1 the greatest."""
        states = self.state_limits[side]
        if not multiple and any(limit is not None for limit in states):
            raise ValueError("limits on states need multiple shooting")
        stage = self.input_limits[side] + (states if multiple else [])
        endless = np.inf if side else -np.inf
        return np.tile([endless if v is None else v for v in stage], self.horizon)

    def derive(self, x: Any, u: Any) -> Any:
        """Return the state's rate, by running the plant's straight-line program."""
        values: list[Any] = []
        for line in self.program:
            op, operands = line["op"], [values[i] for i in line["operands"]]
            if op == "const":
                values.append(ca.SX(line["value"]))
            elif op in ("state", "input"):
                values.append((x if op == "state" else u)[line["index"]])
            elif op == "neg":
                values.append(-operands[0])
            else:
                values.append(getattr(ca, RENAMED.get(op, op))(*operands))
        return ca.vertcat(*(values[i] for i in self.outputs))

    def advance(self, x: Any, u: Any) -> Any:
        """Take one Runge-Kutta step."""
        k1 = self.derive(x, u)
        k2 = self.derive(x + self.dt / 2 * k1, u)
        k3 = self.derive(x + self.dt / 2 * k2, u)
        k4 = self.derive(x + self.dt * k3, u)
        return x + self.dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def transcribe(p: Problem, multiple: bool) -> tuple[dict[str, Any], Any]:
    """Return the nonlinear program, and the Gauss-Newton Hessian of its cost.

    The unknowns are each step's input and, in multiple shooting, its next state.
    The parameters are the first state and the references that follow it.
    """
    states, inputs = len(p.q), len(p.r)
    given = ca.SX.sym("given", states, p.horizon + 1)
    x, unknowns, gaps, errors, weights = given[:, 0], [], [], [], []
    for k in range(1, p.horizon + 1):
        u = ca.SX.sym(f"u{k}", inputs)
        unknowns.append(u)
        x = p.advance(x, u)
        if multiple:
            unknowns.append(ca.SX.sym(f"x{k}", states))
            gaps.append(x - unknowns[-1])
            x = unknowns[-1]
        errors += [u - ca.DM(p.rest_input), x - given[:, k]]
        weights += [p.r, p.q if k < p.horizon else p.terminal]
    w, error = ca.vertcat(*unknowns), ca.vertcat(*errors)
    weight = p.dt * ca.sparsify(ca.diagcat(*map(ca.DM, weights)))
    slope = ca.jacobian(error, w)
    nlp = {"x": w, "p": ca.vec(given), "f": ca.bilin(weight, error, error)}
    return nlp | {"g": ca.vertcat(ca.SX(0, 1), *gaps)}, 2 * slope.T @ weight @ slope


def new_solver(p: Problem, method: str, shooting: str, hessian: str) -> Any:
    """Return a quiet solver that starts from the primal and dual guesses given."""
    nlp, gauss_newton = transcribe(p, shooting == "multiple")
    options: dict[str, Any] = {
        "print_time": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "inputs_check": False,
        "oracle_options": {"cse": True},
    }
    if hessian == "gauss-newton":
        scale, multipliers = ca.SX.sym("scale"), ca.SX.sym("lam", nlp["g"].numel())
        shaped = ca.triu(gauss_newton) if method == "ipopt" else gauss_newton
        options["hess_lag"] = ca.Function(
            "hessian", [nlp["x"], nlp["p"], scale, multipliers], [scale * shaped]
        )
    if method == "ipopt":
        options["ipopt"] = {
            "print_level": 0,
            "sb": "yes",
            "tol": TOLERANCE,
            "max_iter": ITERATIONS,
            "warm_start_init_point": "yes",
            "mu_init": TOLERANCE / 100,
        }
        return ca.nlpsol("mpc", "ipopt", nlp, options)
    quiet = {"print_header": False, "print_iter": False, "print_info": False}
    options |= {
        "qpsol": "qrqp",
        "qpsol_options": quiet | {"error_on_fail": False},
        "print_header": False,
        "print_iteration": False,
        "print_status": False,
        "tol_pr": TOLERANCE,
        "tol_du": TOLERANCE,
        "max_iter": ITERATIONS,
        "max_iter_ls": 0,
    }
    return ca.nlpsol("mpc", "sqpmethod", nlp, options)


def compiled(solver: Any, library: Path) -> Any:
    """Return the whole solver as C. A library that is already there is used again."""
    if not library.exists():
        generator = ca.CodeGenerator(f"{library.stem}.c")
        generator.add(solver)
        source = generator.generate(f"{library.parent}{os.sep}")
        flags = ["-O2", "-fPIC", "-shared", "-o", str(library)]
        subprocess.run(["cc", *flags, source, "-lm"], check=True)
    return ca.external("mpc", str(library))


class Controller:
    """A receding horizon, warm-started from the last solution moved on one step."""

    solve: Callable[[], None]

    def __init__(self, problem: Problem, solver: Any, multiple: bool) -> None:
        self.problem = problem
        self.reference = np.array(problem.reference)
        self.goals = np.array(problem.goals)
        self.multiple = multiple
        self.buffer, self.solve = solver.buffer()
        self.given: dict[str, Vector] = {}
        self.found: dict[str, Vector] = {}
        for i, name in enumerate(solver.name_in()):
            self.given[name] = np.zeros(solver.nnz_in(i))
            self.buffer.set_arg(i, self.given[name].data)
        self.given["lbx"][:] = problem.bounds(0, multiple)
        self.given["ubx"][:] = problem.bounds(1, multiple)
        for name in ("x", "lam_x", "lam_g"):
            self.found[name] = np.zeros(solver.nnz_out(name))
            self.buffer.set_res(solver.index_out(name), self.found[name].data)
        self.steps, self.seconds = 0, 0.0

    def reset(self) -> None:
        """Go back to t = 0, with no warm start."""
        self.steps, self.seconds = 0, 0.0
        for name in self.found:
            self.given[name + "0"][:] = 0

    def step(self, x: Vector) -> Vector:
        """Return the input for the state x."""
        horizon = self.problem.horizon
        ahead = self.reference[self.steps + 1 :][: horizon - 1]
        goal = self.goals[self.steps + horizon]
        self.given["p"][:] = np.concatenate([x, ahead.ravel(), goal])
        if self.steps == 0:
            stay = [self.problem.rest_input, x if self.multiple else []]
            self.given["x0"][:] = np.tile(np.concatenate(stay), horizon)
        began = time.perf_counter()
        self.solve()
        self.seconds += time.perf_counter() - began
        self.steps += 1
        for name, solution in self.found.items():
            stage = len(solution) // horizon
            self.given[name + "0"][:] = np.concatenate(
                [solution[stage:], solution[len(solution) - stage :]]
            )
        return self.found["x"][: len(self.problem.r)].copy()

    def replay(self, states: list[Vector], seconds: float) -> float:
        """Return the mean time of a step, leaving out the cold first one."""
        spent, steps = 0.0, 0
        while steps == 0 or spent < seconds:
            self.reset()
            self.step(states[0])
            cold = self.seconds
            for x in states[1:]:
                self.step(x)
            spent, steps = spent + self.seconds - cold, steps + len(states) - 1
        return spent / steps


def main() -> None:
    """Answer requests until the input ends."""
    parser = argparse.ArgumentParser(description="Serve nonlinear MPC in CasADi.")
    parser.add_argument("problem", type=Path)
    parser.add_argument("method", choices=["ipopt", "sqp", "compiled"])
    parser.add_argument("shooting", choices=["multiple", "single"])
    parser.add_argument("hessian", choices=["exact", "gauss-newton"])
    args = parser.parse_args()
    problem = Problem(**json.loads(args.problem.read_text()))
    solver = new_solver(problem, args.method, args.shooting, args.hessian)
    if args.method == "compiled":
        stem = f"{args.problem.stem}_{args.shooting}_{args.hessian}"
        name = stem.replace("-", "_") + ".so"
        solver = compiled(solver, args.problem.resolve().with_name(name))
    controller = Controller(problem, solver, args.shooting == "multiple")
    states: list[Vector] = []
    for line in sys.stdin:
        request, *words = line.split()
        numbers = np.array(words, np.float64)
        if request == "step":
            states.append(numbers)
            print(*controller.step(numbers).tolist(), flush=True)
        else:
            steps, seconds = numbers
            print(controller.replay(states[: int(steps)], seconds), flush=True)


if __name__ == "__main__":
    main()
