"""Families of ready-made equations, among which `evaluate` chooses."""

from varcomp.model.catalogue.names import bare

# The members of a family have one left-hand side, and run from the shortest to the longest.
FAMILIES = {
    "any-vapour-pressure": ("clausius-clapeyron", "antoine", "clarke-glew", "wagner", "dippr-101"),
    "any-heat-capacity": tuple(f"log-heat-capacity-{degree}" for degree in range(1, 13)),
    "any-polynomial": tuple(f"polynomial-{degree}" for degree in range(1, 9)),
}
# Data seldom settle these, and left free they make a ridge. A family tries their usual values.
USUAL_VALUES = {"dippr-101": ("E", (1.0, 2.0, 6.0))}


def family_named(model: object) -> str | None:
    """Return the table's spelling of a family's name, or None if the model is no family."""
    wanted = bare(model).replace("vapor", "vapour") if isinstance(model, str) else None
    return next((name for name in FAMILIES if bare(name) == wanted), None)
