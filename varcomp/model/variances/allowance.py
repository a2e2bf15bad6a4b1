"""The allowance that an interval makes for variances that were estimated."""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array, chunks, quotient


@dataclass(frozen=True)
class Allowance:
    """What an interval needs to know about the uncertainty of the variances.

    It holds no data, and survives a journey through nested lists.

    Attributes
    ----------
    inflation
        The adjusted covariance of θ, in coordinates where the plain one is the identity.
    directions, starts
        The error in the estimated variance of a contrast c is a sum of terms, each a random
        factor times Σ (g·c)² over the directions g from its place in `starts` to the next.
    wobble
        The covariance of those factors, and of any extra variances.
    """

    inflation: Array
    directions: Array
    starts: Array
    wobble: Array

    def interval_terms(self, contrasts: Array, factors: Array, extra: Array) -> tuple[Array, Array]:
        """Return the adjusted variance of each row of `contrasts`, and its degrees of freedom.

        Each row's variance gains its row of `factors` times the `extra` variances.
        """
        added = factors @ extra
        plain = (contrasts**2).sum(axis=1) + added
        spread = np.zeros(len(contrasts))
        for some in chunks(len(contrasts), len(self.directions)) if self.wobble.size else ():
            terms = quotient(
                np.hstack([self._terms(contrasts[some]), factors[some]]), plain[some, None]
            )
            spread[some] = ((terms @ self.wobble) * terms).sum(axis=1)
        df = np.where(spread > 1e-15, np.maximum(quotient(2.0, spread), 1), np.inf)
        inflation = self.inflation.reshape(contrasts.shape[1], contrasts.shape[1])
        return ((contrasts @ inflation) * contrasts).sum(axis=1) + added, df

    def _terms(self, contrasts: Array) -> Array:
        if not len(self.starts):
            return contrasts[:, :0]
        return np.add.reduceat(
            (contrasts @ self.directions.T) ** 2, self.starts.astype(int), axis=1
        )
