"""The set of parameters that is offered for an unanchored network."""

import ast
import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from varcomp.solving.anchors import anchoring_advice


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), min_size=1, max_size=14))
def test_one_compound_is_offered_from_each_part_of_a_network(reactions):
    unit = np.eye(12)
    design = np.array([unit[product] - unit[reactant] for product, reactant in reactions])
    count, parts = connected_components(design.T @ design)
    advice = anchoring_advice(null_space(design).T, [f"G[{k}]" for k in range(12)], np.zeros(12))
    offered = ast.literal_eval(re.search(r"\{.*\}", advice)[0])
    assert sorted(parts[int(name[2:-1])] for name in offered) == list(range(count))
    assert ("Fix one" if count == 1 else f"{count} of them must be fixed") in advice
