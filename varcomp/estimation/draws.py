"""Random data under the linear error model: point by point, or straight on the reduced problem."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.strata import Reduced
from varcomp.model.design import Design

# Numbers in the largest array of one batch, which then stays in the processor's cache.
_BATCH = 200_000


def point_errors(design: Design, components: Array, random: np.random.Generator) -> Array:
    """Return each point's error, given each series' σa², σb² and σr² (the paper's equation 2)."""
    shift, tilt, scatter = np.sqrt(components)
    shifts, tilts = random.normal(0, [shift, tilt])
    errors = random.normal(0, np.repeat(scatter, design.counts))
    if design.centred is not None:
        errors += np.repeat(tilts, design.counts) * design.centred
    if design.unit is not None:
        errors /= design.unit
    return errors + np.repeat(shifts, design.counts)


def batch_sizes(reduced: Reduced, total: int) -> Iterator[int]:
    """Split `total` replicates into batches."""
    height = min(reduced.strata.structure.n_unknowns, 50) + reduced.n_parameters + 1
    size = max(_BATCH // (height * reduced.rows.shape[-1]), 1)
    return (min(size, total - first) for first in range(0, total, size))


def reduced_draws(
    reduced: Reduced, variances: Array, count: int, random: np.random.Generator
) -> Reduced:
    """Return `count` problems whose residuals are pure error, with these stratum variances.

    A scatter stratum with df points acts on θ through at most p directions, each a normal
    variable. Its other directions matter only by their sum of squares, which is chi-square.
    """
    strata, width = reduced.strata, reduced.n_parameters + 1
    split = 2 * strata.n_series
    df = strata.df[split:]
    rows = np.repeat(reduced.rows[:1], count, axis=0)
    normal, last = strata.to_rows(strata.df, width), np.empty(len(df), int)
    for runs, places in strata.equal_runs(width):
        along = np.arange(places.shape[1]) < np.minimum(df[runs], width - 1)[:, None]
        normal[places], last[runs] = along, places[:, -1]
        if width > 1:
            # Turn each triangle so that its rank, at most df, lies in its first rows.
            triangles = reduced.rows[0, :-1].T[places]
            turn = np.linalg.svd(triangles, full_matrices=places.shape[1] == width)[0]
            turned = turn.transpose(0, 2, 1) @ triangles * along[..., None]
            rows[:, :-1, places] = turned.transpose(2, 0, 1)

    rows[:, -1] = random.standard_normal(rows[:, -1].shape) * normal
    rest = df - np.minimum(df, width - 1)
    rows[:, -1, last] += np.sqrt(random.gamma(rest / 2, 2, (count, len(df))))
    rows[:, -1] *= strata.to_rows(np.sqrt(variances), width)
    return replace(reduced, rows=rows)
