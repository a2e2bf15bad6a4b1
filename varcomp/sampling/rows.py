"""Arithmetic on short rows, in which the sampler spends most of its time.

The compiler vectorises only long loops by itself, so `add` asks for vector instructions by name.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from varcomp.arrays import Array
from varcomp.sampling.compiler import compiled, inlined

_LANES, _TURN = 4, 32


@intrinsic
def _add_lanes(_: Any, target: Any, factor: Any, source: Any, first: Any) -> Any:
    """Add to `_LANES` elements of a contiguous row at once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, pointers = ir.VectorType(ir.DoubleType(), _LANES), []
        for k in (0, 2):
            row = context.make_array(signature.args[k])(context, builder, arguments[k])
            pointers.append(
                builder.bitcast(builder.gep(row.data, [arguments[3]]), vector.as_pointer())
            )
        factors = vector(None)
        for lane in range(_LANES):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
        old, added = (builder.load(each, align=8) for each in pointers)
        builder.store(builder.fadd(old, builder.fmul(factors, added)), pointers[0], align=8)

    if target.layout == source.layout == "C":
        return types.void(target, types.float64, source, types.int64), generate
    return None


@inlined
def add_from(first: int, target: Array, factor: float, source: Array) -> None:
    """Add a multiple of one row to another, from the place `first` on, or from a little before."""
    whole = len(target) & -_LANES
    for k in range(first & -_LANES, whole, _LANES):
        _add_lanes(target, factor, source, k)  # type: ignore[call-arg]
    for k in range(_LANES - 1):
        if whole + k < len(target):
            target[whole + k] += factor * source[whole + k]


@inlined
def add(target: Array, factor: float, source: Array) -> None:
    """Add a multiple of one row to another."""
    add_from(0, target, factor, source)


@inlined
def dot(first: Array, second: Array) -> float:
    """Return the inner product of two rows."""
    even, odd, pairs = 0.0, 0.0, len(first) // 2
    for k in range(pairs):
        even += first[2 * k] * second[2 * k]
        odd += first[2 * k + 1] * second[2 * k + 1]
    return even + odd + (first[2 * pairs] * second[2 * pairs] if len(first) % 2 else 0.0)


@compiled
def add_products(target: Array, factor: float, block: Array, count: int) -> None:
    """Add the products of some rows' first values to the last columns of an upper triangle."""
    first = target.shape[1] - len(block)
    # The compiler's vector loop takes this many values a turn, and leaves the rest to a slow one.
    whole = min((count + _TURN - 1) & -_TURN, block.shape[1]) if count > _LANES else count
    for a in range(len(block)):
        clear(block[a, count:whole])
    # Two rows meet four others at a time, which saves most of the loads.
    last = len(block) - 1
    for a in range(0, len(block), 2):
        p, q = block[a], block[min(a + 1, last)]
        for b in range(a, len(block), 4):
            r, s = block[b], block[min(b + 1, last)]
            t, u = block[min(b + 2, last)], block[min(b + 3, last)]
            pr = ps = pt = pu = qr = qs = qt = qu = 0.0
            for k in range(whole):
                pr, qr = pr + p[k] * r[k], qr + q[k] * r[k]
                ps, qs = ps + p[k] * s[k], qs + q[k] * s[k]
                pt, qt = pt + p[k] * t[k], qt + q[k] * t[k]
                pu, qu = pu + p[k] * u[k], qu + q[k] * u[k]
            of_p, of_q = (pr, ps, pt, pu), (qr, qs, qt, qu)
            for k in range(min(4, len(block) - b)):
                target[a, first + b + k] += factor * of_p[k]
                if a < b + k:
                    target[a + 1, first + b + k] += factor * of_q[k]


@inlined
def copy(target: Array, source: Array) -> None:
    """Overwrite one row with another."""
    for k in range(len(target)):
        target[k] = source[k]


@inlined
def clear(target: Array) -> None:
    """Set a row to 0."""
    for k in range(len(target)):
        target[k] = 0.0
