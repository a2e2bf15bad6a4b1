"""Points within series, series within laboratories, and either within kinds of measurement."""

import numpy as np

from varcomp.arrays import Array, quotient


class Groups:
    """Members numbered by their group. Every number from 0 to the largest must be in use."""

    def __init__(self, index: Array) -> None:
        self.index = index
        self.sizes = np.bincount(index)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self._order = np.argsort(index, kind="stable") if (np.diff(index) < 0).any() else None

    def __len__(self) -> int:
        return len(self.sizes)

    def sum(self, values: Array) -> Array:
        """Sum the last axis within each group."""
        return np.add.reduceat(self._sorted(values), self.starts, axis=-1)

    def mean(self, values: Array) -> Array:
        """Average the last axis within each group."""
        return self.sum(values) / self.sizes

    def first(self, values: Array) -> Array:
        """Return the value of each group's first member."""
        return self._sorted(values)[..., self.starts]

    def spread(self, values: Array) -> Array:
        """Give each member its group's value. That of a lone group is left to broadcast."""
        if len(self.sizes) == 1:
            return values
        if self._order is None:
            return values.repeat(self.sizes, axis=-1)
        return values.take(self.index, axis=-1)

    def centred(self, values: Array) -> Array:
        """Take each group's mean from its values."""
        # Measuring from the first member makes a constant exactly 0.
        values = values - self.spread(self.first(values))
        return values - self.spread(self.mean(values))

    def normalised(self, values: Array, least: float = 0.0) -> tuple[Array, Array]:
        """Scale to a mean square of 1, or to 0 if its root is below `least`; return that root."""
        size = np.sqrt(self.mean(values**2))
        size = size * (size > least)
        return quotient(values, self.spread(size)), size

    def quantile(self, values: Array, share: float) -> Array:
        """Return a quantile of each group's values that are not NaN; NaN if it has none."""
        ordered = values[np.lexsort((values, self.index))]
        known = self.sum(~np.isnan(values) * 1)
        place = self.starts + share * np.maximum(known - 1, 0)
        below, above = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
        return below + (above - below) * (place % 1)

    def _sorted(self, values: Array) -> Array:
        return values if self._order is None else values.take(self._order, axis=-1)
