"""A flow of two states whose nets are read from a table, as kflow trains one."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

KNOTS, REACH, BOUND = 128, 2.0, 0.7
CELLS = KNOTS - 3

# Each row has the cubic that is 1 at one of the knots -1, 0, 1 and 2, and 0 at the rest.
LAGRANGE = np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True)).T.astype(np.float32)

# The kept and the changed coordinate, and the inverse Jacobian's column for each.
Plane = tuple[Array, Array, Array, Array]


def tabulate(stack: list[tuple[Array, Array]]) -> Array:
    """Return the cubics of both outputs, by layer and cell. The nets are stacked."""
    even = (2 * np.arange(KNOTS) + 1) / KNOTS - 1
    places = jnp.asarray(REACH * even / np.sqrt(1 - even * even), jnp.float32)
    w, b = stack[0]
    a = w * places + b[:, :, None]
    for w, b in stack[1:]:
        a = w @ jnp.tanh(a) + b[:, :, None]
    near = jnp.stack([a[:, :, k : k + CELLS] for k in range(4)], -1)
    return (near @ LAGRANGE).transpose(0, 2, 1, 3)


def read(table: Array, x: Array) -> Array:
    """Return one layer's two outputs at the points x."""
    place = x * lax.rsqrt(x * x + REACH**2) * (KNOTS / 2) + CELLS / 2
    cell = jnp.clip(lax.stop_gradient(place), 0, CELLS - 1).astype(jnp.int32)
    t = place - cell.astype(x.dtype)
    c = table.at[cell].get(mode="promise_in_bounds").T
    return c[0] + t * (c[1] + t * (c[2] + t * c[3]))


def layer(plane: Plane, table: Array) -> tuple[Plane, None]:
    """Apply one layer, and swap the coordinates."""
    kept, changed, kept_column, changed_column = plane
    (raw, shift), (raw_slope, shift_slope) = jax.jvp(
        partial(read, table), (kept,), (jnp.ones_like(kept),)
    )
    th = jnp.tanh(raw)
    scale = jnp.exp(BOUND * th)
    shear = changed * BOUND * (1 - th * th) * raw_slope + shift_slope / scale
    return (
        changed * scale + shift,
        kept,
        changed_column / scale,
        kept_column - changed_column * shear,
    ), None


def table_flow(
    stack: list[tuple[Array, Array]], x: Array, unroll: bool
) -> tuple[Array, Callable[[Array], Array]]:
    """Return the image of the columns x, and the map from v to the inverse Jacobian times v."""
    table = tabulate(stack)
    first, second = (
        jnp.broadcast_to(unit[:, None], x.shape) for unit in jnp.eye(2, dtype=x.dtype)
    )
    (a, b, by_a, by_b), _ = lax.scan(
        layer, (x[0], x[1], first, second), table, unroll=unroll
    )
    if len(table) % 2:
        a, b, by_a, by_b = b, a, by_b, by_a
    return jnp.stack([a, b]), lambda v: by_a * v[0] + by_b * v[1]
