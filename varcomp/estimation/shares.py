"""Each unknown variance's share of the information on θ, and products of two such shares.

In coordinates where the covariance of θ is the identity, each row of the whitened Jacobian is
a vector q, and an unknown's share is M = Σ d qq', where d = ∂ ln λ / ∂ unknown in the row's
stratum. REML's Hessian and Kenward and Roger's adjustment are made of products Mᵢ Mⱼ.

With few parameters the elements of every M are written out (`Gls.products`). With many, that
would take memory of the order of p⁴, so each M is kept as a root.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array, chunks
from varcomp.estimation.gls import Gls, pairs
from varcomp.estimation.information import Slopes
from varcomp.estimation.strata import NARROW, Reduced


@dataclass(frozen=True)
class Shares:
    """An unknown's M is Σ gg' over the `directions` g from its place in `starts` to the next."""

    directions: Array
    starts: Array

    @classmethod
    def of(cls, fit: Gls, slopes: Slopes, problem: int = 0) -> "Shares":
        """Return the shares in one problem of a batch, each in at most p directions."""
        strata, count = fit.reduced.strata, fit.reduced.n_parameters
        rows = fit.basis[problem, :-1].T
        places = strata.to_rows(np.array([strata.scatter, strata.systematic]), count + 1)
        sizes = strata.to_rows(np.array([each[problem] for each in slopes.by_stratum]), count + 1)
        kind, row = np.nonzero((places < strata.structure.n_unknowns) & rows.any(axis=1))
        order = np.argsort(places[kind, row], kind="stable")
        kind, row = kind[order], row[order]
        edges = np.searchsorted(places[kind, row], np.arange(strata.structure.n_unknowns + 1))
        roots = []
        for reach, first, last in zip(slopes.reach[problem], edges, edges[1:], strict=False):
            mine = kind[first:last], row[first:last]
            root = rows[mine[1]] * np.sqrt(reach * sizes[mine])[:, None]
            if len(root) > count:
                root = np.linalg.qr(root, mode="r")
            roots.append(root if len(root) else np.zeros((1, count)))
        return cls(np.concatenate(roots), np.cumsum([0, *map(len, roots[:-1])]))

    def traces(self) -> Array:
        """Return tr(Mᵢ Mⱼ) for each pair of unknowns."""
        traces, owners = np.zeros((len(self.starts),) * 2), self._owners()
        for some, cosines in self._cosines():
            np.add.at(traces, owners[some], np.add.reduceat(cosines**2, self.starts, axis=1))
        return traces

    def sum_of_products(self, factors: Array) -> Array:
        """Return Σ factorsᵢⱼ Mᵢ Mⱼ."""
        total, owners = np.zeros((self.directions.shape[1],) * 2), self._owners()
        for some, cosines in self._cosines():
            cosines *= factors[owners[some]].take(owners, axis=1)
            total += self.directions[some].T @ (cosines @ self.directions)
        return total

    def _owners(self) -> Array:
        return np.searchsorted(self.starts, np.arange(len(self.directions)), side="right") - 1

    def _cosines(self) -> Iterator[tuple[slice, Array]]:
        for some in chunks(len(self.directions), len(self.directions)):
            yield some, self.directions[some] @ self.directions.T


def has_few_pairs(reduced: Reduced) -> bool:
    """Say whether there are no more pairs of parameters than unknown variances."""
    count = reduced.n_parameters
    return count * (count + 1) // 2 <= reduced.strata.structure.n_unknowns


def trace_rows(fit: Gls, slopes: Slopes) -> Array:
    """Return U for each problem, such that U'U holds tr(Mᵢ Mⱼ) for each pair of unknowns."""
    if fit.reduced.n_parameters < NARROW or has_few_pairs(fit.reduced):
        first, second, weights = pairs(fit.reduced.n_parameters)
        return slopes.collect(fit.products(first, second) * weights[:, None])
    traces = np.array([Shares.of(fit, slopes, k).traces() for k in range(len(fit.basis))])
    values, vectors = np.linalg.eigh(np.where(np.isfinite(traces), traces, 0.0))
    return np.sqrt(np.maximum(values, 0))[..., None] * vectors.transpose(0, 2, 1)
