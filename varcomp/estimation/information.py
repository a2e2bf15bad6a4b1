"""From derivatives by each stratum's log-variance to derivatives by the unknown variances.

Every Hessian and information matrix here has the form

    D diag(weights) D' + diag(diagonal) + U' diag(signs) U

where D holds the slopes ∂ ln λ / ∂ unknown, at most two for each stratum, and U has a few
rows. A small one is inverted densely, for a whole batch at once. A large one, such as that
of 10,000 own variances, is inverted by sparse elimination and Woodbury's identity.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from varcomp.arrays import Array, generic, group_sums, quotient
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.tolerances import FLAT
from varcomp.model.variances.structure import SCATTER

# Up to this many unknowns, a dense matrix is always the cheaper.
_SMALL = 48


@dataclass(frozen=True)
class Matrix:
    """A batch of matrices in the form above. Unknowns that are not `free` are cut loose."""

    weights: Array
    diagonal: Array
    low_rank: Array
    signs: Array
    free: Array


def is_small(strata: Strata) -> bool:
    """Say whether dense matrices are the cheaper way."""
    count = strata.structure.n_unknowns
    return count <= _SMALL or count * len(strata.df) <= 50_000


def slopes_at(reduced: Reduced, unknowns: Array) -> "Slopes":
    """Return the slopes D at these values of the unknowns."""
    kind = DenseSlopes if is_small(reduced.strata) else SparseSlopes
    return kind(reduced.strata, reduced.df, *reduced.strata.log_slopes(unknowns))


class DenseSlopes:
    """D as a dense array, with each unknown measured in units of its `reach`.

    The reach is the change of an unknown that doubles the variance of its strata, on
    average. It is the unknown itself when that is large, and stays positive when that is
    0. In these units nothing depends on the units of the data, and 0 is an ordinary value.
    `scale` is the root of the information that each unknown has by itself.
    """

    def __init__(self, strata: Strata, df: Array, by_scatter: Array, by_systematic: Array) -> None:
        self.by_stratum = by_scatter, by_systematic
        count, each = strata.structure.n_unknowns, np.arange(len(strata.df))
        # Fixed values share a last row, which is dropped.
        slopes = np.zeros((len(by_scatter), count + 1, len(each)))
        slopes[:, np.minimum(strata.scatter, count), each] = by_scatter
        slopes[:, np.minimum(strata.systematic, count), each] = by_systematic
        slopes = slopes[:, :count]
        total = (slopes @ df[..., None])[..., 0]
        self.reach = quotient(total, (slopes**2 @ df[..., None])[..., 0])
        self.scale = np.sqrt(total * self.reach)
        self._slopes = slopes * self.reach[..., None]

    def collect(self, values: Array) -> Array:
        """Return ``values @ D'`` for values shaped (problems, any, strata)."""
        return values @ self._slopes.transpose(0, 2, 1)

    def collect_squares(self, values: Array) -> Array:
        """Return the same with every element of D squared."""
        return values @ (self._slopes**2).transpose(0, 2, 1)

    def solve(self, matrix: Matrix, right: Array) -> Array:
        """Return ``right @ inverse``, with negative curvature counted as positive."""
        root = self._inverse_root(matrix)
        return right @ root @ root.transpose(0, 2, 1)

    def stratum_variances(self, matrix: Matrix) -> Array:
        """Return the diagonal of ``D' inverse D``."""
        return ((self._inverse_root(matrix).transpose(0, 2, 1) @ self._slopes) ** 2).sum(axis=1)

    def dense(self, matrix: Matrix) -> Array:
        """Write the matrix out."""
        full = self.collect(self._slopes * matrix.weights[:, None])
        full += (matrix.low_rank.transpose(0, 2, 1) * matrix.signs) @ matrix.low_rank
        np.einsum("bii->bi", full)[:] += matrix.diagonal
        return full

    def _inverse_root(self, matrix: Matrix) -> Array:
        scaling = quotient(matrix.free, self.scale)
        full = self.dense(matrix) * scaling[:, None] * scaling[..., None]
        np.einsum("bii->bi", full)[:] += scaling == 0
        return scaling[..., None] * _dense_inverse_root(full)


class SparseSlopes:
    """The same as `DenseSlopes`, in time and memory proportional to the number of strata."""

    def __init__(self, strata: Strata, df: Array, by_scatter: Array, by_systematic: Array) -> None:
        self.by_stratum = by_scatter, by_systematic
        self._count, self._n_values = strata.structure.n_unknowns, strata.structure.n_values
        self._places = np.concatenate([strata.scatter, strata.systematic])
        # A stratum links a scatter with a shift or tilt, and never two of one side.
        is_scatter = strata.structure.component == SCATTER
        self._few, self._many = sorted(map(np.flatnonzero, (is_scatter, ~is_scatter)), key=len)
        self._slopes = np.concatenate([by_scatter, by_systematic], axis=1)
        total = self.collect(df[:, None])[:, 0]
        self.reach = quotient(total, self.collect_squares(df[:, None])[:, 0])
        self.scale = np.sqrt(total * self.reach)
        self._slopes *= np.pad(self.reach, [(0, 0), (0, self._n_values - self._count)])[
            :, self._places
        ]

    def collect(self, values: Array) -> Array:
        """Return ``values @ D'`` for values shaped (problems, any, strata)."""
        return self._collect(values, self._slopes)

    def collect_squares(self, values: Array) -> Array:
        """Return the same with every element of D squared."""
        return self._collect(values, self._slopes**2)

    def solve(self, matrix: Matrix, right: Array) -> Array:
        """Return ``right @ inverse``, with negative curvature counted as positive."""
        if len(self._few) <= _SMALL:
            return self._solve_bordered(matrix, right)
        solutions = np.empty_like(right)
        for problem, vectors in enumerate(right):
            root, directions, factors = self._inverse(matrix, problem)
            rotated = root @ vectors.T
            rotated += directions @ (factors[:, None] * (directions.T @ rotated))
            solutions[problem] = (root.T @ rotated).T
        return solutions

    def stratum_variances(self, matrix: Matrix) -> Array:
        """Return the diagonal of ``D' inverse D``."""
        variances = np.empty_like(matrix.weights)
        for problem in range(len(variances)):
            root, directions, factors = self._inverse(matrix, problem)
            rotated = (root @ self._sparse(problem)).T
            variances[problem] = (rotated * rotated).sum(axis=1) + (
                rotated @ directions
            ) ** 2 @ factors
        return variances

    def of_strata(self, strata: Array) -> Array:
        """Return a lone problem's slopes in some strata, a row for each."""
        return self._sparse(0)[:, strata].T.toarray()

    def _collect(self, values: Array, slopes: Array) -> Array:
        terms = np.concatenate([values, values], axis=-1) * slopes[:, None]
        return group_sums(terms, self._places, self._n_values)[..., : self._count]

    def _solve_bordered(self, matrix: Matrix, right: Array) -> Array:
        """Solve the whole batch at once, where the sparse part is diagonal but for a few rows.

        It is the elimination of `_inverse`, without the cost of building sparse matrices.
        """
        few, many, scaling = self._few, self._many, quotient(matrix.free, self.scale)
        diagonal = self.collect_squares(matrix.weights[:, None])[:, 0] + matrix.diagonal
        diagonal = diagonal * scaling**2 + (scaling == 0)
        ends = self._places.reshape(2, -1)
        linked = (ends == few[:, None, None]).any(axis=1)
        products = matrix.weights * self._slopes.reshape(len(scaling), 2, -1).prod(axis=1)
        links = self._collect(linked * products[:, None], np.ones_like(self._slopes))[..., many]
        links = links * scaling[:, few, None] * scaling[:, None, many]
        pivots = np.maximum(np.abs(diagonal[:, None, many]), FLAT)
        multipliers = links / pivots
        corner = diagonal[:, few, None] * np.eye(len(few)) - links @ multipliers.swapaxes(1, 2)
        corner_root = _dense_inverse_root(corner)

        def rotated(rows: Array) -> Array:
            rows = rows * scaling[:, None]
            border = rows[..., few] - rows[..., many] @ multipliers.swapaxes(1, 2)
            return np.concatenate([border @ corner_root, rows[..., many] / np.sqrt(pivots)], -1)

        directions, factors = _woodbury(rotated(matrix.low_rank).swapaxes(1, 2), matrix.signs)
        rows = rotated(right)
        rows += (rows @ directions * factors[:, None]) @ directions.swapaxes(1, 2)
        solutions = np.empty_like(right)
        solutions[..., few] = border = rows[..., : len(few)] @ corner_root.swapaxes(1, 2)
        solutions[..., many] = rows[..., len(few) :] / np.sqrt(pivots) - border @ multipliers
        return solutions * scaling[:, None]

    def _sparse(self, problem: int) -> Any:
        from scipy.sparse import csr_array

        each = np.tile(np.arange(len(self._places) // 2), 2)
        shape = (self._n_values, len(each) // 2)
        return csr_array((self._slopes[problem], (self._places, each)), shape)[: self._count]

    def _inverse(self, matrix: Matrix, problem: int) -> tuple[Any, Array, Array]:
        """Return F, Q and f such that the inverse is ``F'(I + Q diag(f) Q')F``."""
        from scipy.sparse import diags_array

        scaling = quotient(matrix.free[problem], self.scale[problem])
        slopes = diags_array(scaling) @ self._sparse(problem)
        sparse = slopes @ diags_array(matrix.weights[problem]) @ slopes.T
        sparse += diags_array(matrix.diagonal[problem] * scaling**2 + (scaling == 0))
        root = _sparse_inverse_root(sparse.tocsr()) @ diags_array(scaling)
        return root, *_woodbury(root @ matrix.low_rank[problem].T, matrix.signs)


Slopes = DenseSlopes | SparseSlopes


def _woodbury(columns: Array, signs: Array) -> tuple[Array, Array]:
    """Return Q and f such that ``I + Q diag(f) Q'`` inverts ``I + U diag(signs) U'``."""
    directions, triangle = np.linalg.qr(columns)
    changes, turn = np.linalg.eigh((triangle * signs) @ triangle.swapaxes(-1, -2))
    return directions @ turn, 1 / np.maximum(np.abs(1 + changes), FLAT) - 1


def _dense_inverse_root(matrix: Array) -> Array:
    """Return F with FF' the inverse, after making every eigenvalue positive."""
    matrix = np.where(np.isfinite(matrix), matrix, 0.0)
    try:
        values, vectors = np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        # LAPACK's solver can fail where many eigenvalues nearly coincide. The SVD serves too.
        vectors, values, _ = np.linalg.svd(matrix)
    return vectors / np.sqrt(np.maximum(np.abs(values), FLAT))[..., None, :]


def _sparse_inverse_root(matrix: Any) -> Any:
    """Return a sparse F with F'F the inverse, eliminating unlinked unknowns many at a time."""
    from scipy.sparse import csr_array, diags_array, eye_array, vstack

    basis = eye_array(matrix.shape[0], format="csr")
    roots = []
    while (count := matrix.shape[0]) > _SMALL:
        # Take the unknowns with fewer links than any neighbour, with ties broken anyhow.
        rank = np.diff(matrix.indptr) + generic(count)
        beaten = rank[matrix.indices] < np.repeat(rank, np.diff(matrix.indptr))
        kept = np.zeros(count, bool)
        kept[np.repeat(np.arange(count), np.diff(matrix.indptr))[beaten]] = True
        if kept.mean() > 0.95:
            break
        pivots = np.maximum(np.abs(matrix.diagonal()[~kept]), FLAT)
        roots.append(diags_array(pivots**-0.5) @ basis[~kept])
        links = matrix[kept][:, ~kept]
        multipliers = links @ diags_array(1 / pivots)
        basis = basis[kept] - multipliers @ basis[~kept]
        matrix = matrix[kept][:, kept] - multipliers @ links.T
    roots.append(csr_array(_dense_inverse_root(matrix.toarray()).T) @ basis)
    return vstack(roots, format="csr")
