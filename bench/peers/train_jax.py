"""Time one training step of kflow's coupling flow, written in JAX.

The model, loss and optimiser are those of gomlxmodel.TrainFlow, at the sizes of
BenchmarkTrainStep. Every variant (way to run the nets, batch layout, linear solve,
way to form the Gram matrix) is compiled and timed, and the quickest is printed as
one line of JSON. Tracing and compiling are timed apart from the steps.

    python train_jax.py default|paper [--variant last-cholesky-moments] [--seconds 1]
"""

import argparse
import json
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.scipy.linalg import cho_factor, cho_solve
from numpy.typing import NDArray

from table_jax import BOUND, table_flow

jax.config.update("jax_enable_x64", True)  # Only the ridge fit uses float64.

STATES, DEGREE, ROWS = 2, 10, 8000
RIDGE, EQUIVALENCE = 1e-9, 1e-3
BETA1, BETA2, EPSILON, RATE = 0.9, 0.99, 1e-10, 1e-3

Net = list[tuple[Array, Array]]
Params = tuple[list[Net], Array]
State = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Size:
    """The shape of the flow and the batch, and the steps in one call."""

    layers: int
    hidden: tuple[int, ...]
    batch: int
    steps: int


SIZES = {
    "default": Size(6, (24, 24), 512, 50),
    "paper": Size(7, (120, 120, 120), 2000, 5),
}


@dataclass(frozen=True)
class Variant:
    """One way to write the step. axis is the axis of the batch.

    With table, the nets are read from one, by a loop over the layers unless unroll.
    """

    axis: int
    solve: Callable[[Array, Array], Array]
    moments: bool
    table: bool = False
    unroll: bool = False

    def apply(self, w: Array, a: Array) -> Array:
        """Multiply each example by w."""
        return w @ a if self.axis else a @ w.T

    def products(self, a: Array, b: Array) -> Array:
        """Return the sum over the batch of each example's outer product."""
        return a @ b.T if self.axis else a.T @ b

    def spread(self, v: Array) -> Array:
        """Shape a vector to broadcast over the batch."""
        return jnp.expand_dims(v, self.axis)

    def split(self, a: Array, parts: int) -> list[Array]:
        """Cut each example into equal parts."""
        return jnp.split(a, parts, 1 - self.axis)

    def join(self, parts: list[Array]) -> Array:
        """Undo split."""
        return jnp.concatenate(parts, 1 - self.axis)


def cholesky_solve(a: Array, b: Array) -> Array:
    """Solve a positive definite system."""
    return cho_solve(cho_factor(a, lower=True), b)


VARIANTS = {
    "table-loop": Variant(1, cholesky_solve, moments=True, table=True),
    "table-unrolled": Variant(1, cholesky_solve, moments=True, table=True, unroll=True),
    "last-cholesky-moments": Variant(1, cholesky_solve, moments=True),
    "last-cholesky": Variant(1, cholesky_solve, moments=False),
    "last-lu-moments": Variant(1, jnp.linalg.solve, moments=True),
    "first-cholesky-moments": Variant(0, cholesky_solve, moments=True),
}


def initial(size: Size, how: Variant, rng: np.random.Generator) -> Params:
    """Return the identity flow and the latent matrix -I."""
    widths = [1, *size.hidden, 2]
    gains = [4.0, *[1.4] * (len(size.hidden) - 1), 0.0]

    def draw(limit: float, *shape: int) -> Array:
        return jnp.asarray(limit * rng.uniform(-1, 1, shape), jnp.float32)

    nets = [
        [
            (draw(gain / n**0.5, m, n), draw(gain / n**0.5, m))
            for n, m, gain in zip(widths[:-1], widths[1:], gains, strict=True)
        ]
        for _ in range(size.layers)
    ]
    if how.table:
        nets = [jax.tree.map(lambda *maps: jnp.stack(maps), *nets)]
    return nets, -jnp.eye(STATES, dtype=jnp.float32)


def examples(rng: np.random.Generator) -> Array:
    """Return rows of state, field and target. Row 0 is the equilibrium."""
    x = rng.uniform(-1, 1, (ROWS, STATES))
    x[0] = 0
    p, v = x.T
    damping = 0.3 * v + 5 * (v**3 + v * abs(v)) + 10 * v * np.sin(5 * p) * np.cos(2 * p)
    field = np.stack([v, -5 * p - damping], 1)
    field /= np.sqrt(np.mean(field**2))
    target = field - x @ np.linalg.lstsq(x, field)[0]
    return jnp.asarray(
        np.hstack([x, field, target / np.sqrt(np.mean(target**2))]), jnp.float32
    )


def flow(
    how: Variant, nets: list[Net], x: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """Return the image of x, and the map from v to the inverse Jacobian times v."""
    q, saved = how.split(x, STATES), []
    for i, net in enumerate(nets):
        a, slopes = q[i % 2], []
        for w, b in net[:-1]:
            a = jnp.tanh(how.apply(w, a) + how.spread(b))
            slopes.append(1 - a * a)
        raw, shift = how.split(how.apply(net[-1][0], a) + how.spread(net[-1][1]), 2)
        th = jnp.tanh(raw)
        scale = jnp.exp(BOUND * th)
        scaled = q[1 - i % 2] * scale
        q[1 - i % 2] = scaled + shift
        saved.append((slopes, scale, scaled * BOUND * (1 - th * th)))

    def inverse_tangent(tangent: Array) -> Array:
        v = how.split(tangent, STATES)
        for i, (slopes, scale, by_raw) in reversed(list(enumerate(saved))):
            t = v[i % 2]
            for (w, _), slope in zip(nets[i][:-1], slopes, strict=True):
                t = how.apply(w, t) * slope
            raw, shift = how.split(how.apply(nets[i][-1][0], t), 2)
            v[1 - i % 2] = (v[1 - i % 2] - by_raw * raw - shift) / scale
        return how.join(v)

    return how.join(q), inverse_tangent


EXPONENTS = np.array([(k - j, j) for k in range(1, DEGREE + 1) for j in range(k + 1)])


def powers(how: Variant, base: Array, exponents: NDArray[np.int_]) -> Array:
    """Raise one coordinate to each exponent by squaring, in one element-wise kernel."""
    result = jnp.ones((), base.dtype)
    for bit in range(int(exponents.max()).bit_length()):
        result *= jnp.where(
            how.spread(jnp.asarray(exponents >> bit & 1, bool)), base, 1
        )
        base *= base
    return result


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def monomials(how: Variant, y: Array) -> Array:
    """Return the monomials of y, which has no zeros."""
    y0, y1 = how.split(y, STATES)
    return powers(how, y0, EXPONENTS[:, 0]) * powers(how, y1, EXPONENTS[:, 1])


def monomials_forward(how: Variant, y: Array) -> tuple[Array, tuple[Array, Array]]:
    """Evaluate, and keep what the gradient needs."""
    psi = monomials(how, y)
    return psi, (y, psi)


def monomials_backward(
    how: Variant, saved: tuple[Array, Array], v: Array
) -> tuple[Array]:
    """Use that a monomial's derivative is its exponent times itself over y."""
    y, psi = saved
    return (how.apply(jnp.asarray(EXPONENTS.T, y.dtype), v * psi) / y,)


monomials.defvjp(monomials_forward, monomials_backward)


def moment_table(how: Variant, y: Array, target: Array) -> tuple[Array, Array]:
    """Return psi psi' and psi target' from the few distinct moments that they hold."""
    y0, y1 = how.split(y, STATES)
    high, low = np.arange(2 * DEGREE + 1), np.arange(DEGREE + 1)
    weighted = [t * powers(how, y1, low) for t in how.split(target, STATES)]
    table = how.products(
        powers(how, y0, high), how.join([powers(how, y1, high), *weighted])
    )
    a, b = EXPONENTS.T[:, :, None]
    return table[a + a.T, b + b.T], table[
        a, len(high) + len(low) * np.arange(STATES) + b
    ]


def ridge(how: Variant, y: Array, psi: Array, target: Array) -> Array:
    """Return the G of target = G psi. The minimum's gradient needs none through G."""
    n = len(EXPONENTS)
    y, psi, target = (
        lax.stop_gradient(v).astype(jnp.float64) for v in (y, psi, target)
    )
    if how.moments:
        gram, cross = moment_table(how, y, target)
    else:
        gram, cross = jnp.split(how.products(psi, how.join([psi, target])), [n], 1)
    return how.solve(gram + RIDGE * y.shape[how.axis] * jnp.eye(n), cross).T.astype(
        jnp.float32
    )


def loss(how: Variant, params: Params, batch: Array) -> Array:
    """Return the loss of a batch whose first example is the equilibrium."""
    nets, latent = params
    x, field, target = how.split(batch, 3)
    if how.table:
        image, inverse_tangent = table_flow(nets[0], x, how.unroll)
    else:
        image, inverse_tangent = flow(how, nets, x)
    p = image - lax.slice_in_dim(image, 0, 1, axis=how.axis)
    square = 1 + p * p / 2
    root = jnp.sqrt(square)
    y = p / root
    unit = y / (jnp.max(jnp.abs(y), how.axis, keepdims=True) + 1e-12)
    psi = monomials(how, jnp.where(jnp.abs(unit) < 1e-12, 1e-12, unit))
    g = ridge(how, unit, psi, target)
    velocity = inverse_tangent(how.apply(latent, y) * square * root)
    prediction = (
        jnp.mean((target - how.apply(g, psi)) ** 2) + RIDGE * jnp.sum(g * g) / STATES
    )
    return prediction + EQUIVALENCE * jnp.mean((field - velocity) ** 2)


def trainer(how: Variant, unravel: Callable[[Array], Params]) -> Callable[..., Any]:
    """Return a jitted function that takes one step of Adam for each batch of rows."""

    def step(
        table: Array, state: State, move: tuple[Array, Array]
    ) -> tuple[State, Array]:
        (params, mean, square), (rows, rate) = state, move
        batch = table[rows].T if how.axis else table[rows]
        value, tree = jax.value_and_grad(partial(loss, how))(unravel(params), batch)
        gradient = ravel_pytree(tree)[0]
        gradient /= jnp.maximum(jnp.sqrt(gradient @ gradient), 1)
        mean = BETA1 * mean + (1 - BETA1) * gradient
        square = BETA2 * square + (1 - BETA2) * gradient**2
        return (
            params - rate * mean / (jnp.sqrt(square) + EPSILON),
            mean,
            square,
        ), value

    def run(
        state: State, table: Array, rows: Array, rates: Array
    ) -> tuple[State, Array]:
        return lax.scan(partial(step, table), state, (rows, rates))

    return jax.jit(run, donate_argnums=0)


def measure(size: Size, how: Variant, seconds: float) -> dict[str, float]:
    """Train for about the given time, and return the mean time of a step."""
    rng = np.random.default_rng(0)
    params, unravel = ravel_pytree(initial(size, how, rng))
    state = (params, jnp.zeros_like(params), jnp.zeros_like(params))
    table, run = examples(rng), trainer(how, unravel)
    times: list[float] = []
    losses: list[float] = []
    while len(times) < 3 or sum(times[1:]) < seconds:
        rows = rng.integers(1, ROWS, (size.steps, size.batch), np.int32)
        rows[:, 0] = 0
        t = len(times) * size.steps + np.arange(1, size.steps + 1)
        rates = (RATE * np.sqrt(1 - BETA2**t) / (1 - BETA1**t)).astype(np.float32)
        began = time.perf_counter()
        state, values = jax.block_until_ready(run(state, table, rows, rates))
        times.append(time.perf_counter() - began)
        losses.extend(np.asarray(values).tolist())
    if not np.isfinite(losses).all():
        raise SystemExit(
            "train_jax.py: the loss is not finite, so the time means nothing"
        )
    return {
        "seconds_per_step": statistics.mean(times[1:]) / size.steps,
        "compile_seconds": times[0] - statistics.mean(times[1:]),
        "first_loss": losses[0],
        "last_loss": losses[-1],
    }


def main() -> None:
    """Print the quickest variant's figures, and every variant's time."""
    parser = argparse.ArgumentParser(description="Time one training step in JAX.")
    parser.add_argument("size", choices=SIZES, nargs="?", default="default")
    parser.add_argument("--variant", choices=VARIANTS, help="time only this one")
    parser.add_argument(
        "--seconds", type=float, default=1, help="how long to time each"
    )
    parser.add_argument("--list", action="store_true", help="only name the variants")
    args = parser.parse_args()
    if args.list:
        print(*VARIANTS)
        return
    names = [args.variant] if args.variant else list(VARIANTS)
    results = {
        name: measure(SIZES[args.size], VARIANTS[name], args.seconds) for name in names
    }
    times = {name: result["seconds_per_step"] for name, result in results.items()}
    best = min(times, key=times.__getitem__)
    report = {
        "size": args.size,
        "jax": jax.__version__,
        "variant": best,
        "variants": times,
    }
    print(json.dumps(report | results[best]))


if __name__ == "__main__":
    main()
