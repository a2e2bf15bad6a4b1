"""How names in the catalogue are compared."""

import re


def bare(name: str) -> str:
    """Return a name without its case and punctuation, which do not count."""
    return re.sub(r"[\s_'’():–-]", "", name.casefold())
