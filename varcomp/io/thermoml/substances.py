"""Tell when two files mean the same compound, and which compound or property the user means."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.io.cells import folded


@dataclass(frozen=True)
class Substance:
    """What one file says a compound is. Older files give only a name and a formula."""

    names: tuple[str, ...]
    formula: str
    inchi: str
    inchi_key: str
    cas: str

    @property
    def title(self) -> str:
        """The name to show."""
        return next(filter(None, [*self.names, self.inchi_key, self.cas, self.formula]), "unnamed")

    @property
    def identifiers(self) -> list[str]:
        """Everything but the formula, which isomers share; the surest comes first."""
        known = [self.inchi_key, self.inchi, self.cas, *self.names]
        return [_identifier(text) for text in known if text]

    def contradicts(self, other: "Substance") -> bool:
        """Tell whether two records differ in structure, whatever names they share."""
        for mine, theirs in ((self.inchi_key, other.inchi_key), (self.inchi, other.inchi)):
            if mine and theirs:
                return mine != theirs
        pairs = ((self.cas, other.cas), (self.formula, other.formula))
        return any(mine and theirs and mine != theirs for mine, theirs in pairs)


def identify(substances: Iterable[Substance]) -> dict[Substance, Substance]:
    """Map each record to the one that stands for its compound."""
    leaders: dict[Substance, Substance] = {}
    known_as: dict[str, list[Substance]] = defaultdict(list)
    # Records with a structure lead, since they list the synonyms that link the older ones.
    for record in sorted(dict.fromkeys(substances), key=lambda it: not (it.inchi or it.inchi_key)):
        fitting = {
            leader
            for identifier in record.identifiers
            for leader in known_as[identifier]
            if not record.contradicts(leader)
        }
        leaders[record] = fitting.pop() if len(fitting) == 1 else record
        for identifier in record.identifiers:
            known_as[identifier].append(leaders[record])
    return leaders


def find_compound(wanted: str, leaders: dict[Substance, Substance]) -> Substance:
    """Return the compound that has this name, InChI, InChIKey or CAS number, or else formula."""
    matches = [it for it in leaders if _identifier(wanted) in it.identifiers]
    matches = matches or [it for it in leaders if it.formula == wanted.strip() != ""]
    found = list(dict.fromkeys(leaders[it] for it in matches))
    if len(found) == 1:
        return found[0]
    if found:
        choices = listing(f"{it.title} ({it.inchi_key or it.formula})" for it in found)
        raise VarcompError(f"{wanted!r} could be {choices}. Give a name or an InChIKey of one.")
    nearest = did_you_mean(wanted, (name for it in leaders for name in it.names), cutoff=0.7)
    raise VarcompError(
        f"These files have no measurements on pure {wanted!r}.{nearest} "
        "`varcomp import FILES` lists what they hold."
    )


def find_property(wanted: str, known: Iterable[str], compound: str) -> str:
    """Return the property with this name, with or without its unit, or with all of its words."""
    known = sorted(set(known))
    words = _words(wanted)
    matches = [it for it in known if words in (_words(it), _words(it.rpartition(", ")[0] or it))]
    matches = matches or [it for it in known if words and set(words) <= set(_words(it))]
    if len(matches) == 1:
        return matches[0]
    problem = "could be any of" if matches else "is not among"
    raise VarcompError(
        f"The property {wanted!r} {problem} these, measured on {compound}: "
        f"{listing(map(repr, matches or known), most=20)}."
    )


def _identifier(text: str) -> str:
    # Files write a CAS number without its hyphens.
    return re.sub(r"^(\d+)-(\d\d)-(\d)$", r"\1\2\3", folded(text))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", folded(text).replace("vapour", "vapor"))
