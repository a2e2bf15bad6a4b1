"""One ThermoML file: its series on pure compounds, and a reason for every other point."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from statistics import NormalDist
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from varcomp.errors import VarcompError
from varcomp.io.decoding import parse_number
from varcomp.io.thermoml.substances import Substance

MAX_XML_BYTES = 200 * 10**6
ENTHALPY = "Molar enthalpy, kJ/mol"
DIFFERENCES = "given as differences, ratios or means"

_SHORT_NAMES = {"Temperature, K": "T", "Pressure, kPa": "p"}
_COMPOSITIONS = ("eComponentComposition", "eSolventComposition", "eBioVariables")
# The element, then its assessment's number, standard value, expanded value, factor and level.
# A combined uncertainty includes that of temperature and pressure, so it comes first.
_UNCERTAINTIES = (
    (
        "CombinedUncertainty",
        "nCombUncertAssessNum",
        "nCombStdUncertValue",
        "nCombExpandUncertValue",
        "nCombCoverageFactor",
        "nCombUncertLevOfConfid",
    ),
    (
        "PropUncertainty",
        "nUncertAssessNum",
        "nStdUncertValue",
        "nExpandUncertValue",
        "nCoverageFactor",
        "nUncertLevOfConfid",
    ),
)


@dataclass
class Series:
    """One property of one pure compound, from one block of a file.

    Each point maps ``value``, ``u`` and its conditions to numbers. `remarks` counts the points
    whose uncertainty was converted or could not be used.
    """

    name: str
    path: str
    citation: str
    substance: Substance
    property: str
    phase: str
    other_phases: str
    points: list[dict[str, float]] = field(default_factory=list)
    remarks: Counter[str] = field(default_factory=Counter)
    is_difference: bool = False


@dataclass
class Paper:
    """What one file holds: `n_points` in all, which are in `series` or counted in `skipped`.

    Among the skipped are the `increments` of enthalpy, which only a system's table can hold.
    """

    path: str
    n_points: int
    series: list[Series] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    increments: list[Series] = field(default_factory=list)


def parse_paper(content: bytes, path: str) -> Paper:
    """Sort the points of one file. A VarcompError says why the whole file is of no use."""
    root = _root(content)
    paper = Paper(path, len(root.findall("*/NumValues/PropertyValue")))
    paper.skipped["of reactions"] = len(root.findall("ReactionData/NumValues/PropertyValue"))
    compounds = {key: it for it in root.findall("Compound") for key in _compound_keys(it)}
    author, year, citation = _citation(root)
    stem = re.sub(r"\s+", "_", Path(path).stem)
    for number, block in enumerate(root.findall("PureOrMixtureData"), start=1):
        keys = [key for part in block.findall("Component") for key in _compound_keys(part)]
        compound = next((compounds[key] for key in keys if key in compounds), None)
        if _is_mixture(block, compound):
            paper.skipped["of mixtures"] += len(block.findall("NumValues/PropertyValue"))
        elif compound is None:
            paper.skipped["of unnamed compounds"] += len(block.findall("NumValues/PropertyValue"))
        else:
            name = f"{author}{year}_{stem}_b{number}".lstrip("_")
            _read_block(block, name, citation, _substance(compound), paper)
    paper.skipped["in unknown kinds of block"] = (
        paper.n_points - paper.skipped.total() - sum(len(it.points) for it in paper.series)
    )
    paper.skipped = +paper.skipped
    return paper


def _root(content: bytes) -> Element:
    if content[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
        raise VarcompError("it is JSON, and only ThermoML's XML form is read; take the .xml file")
    try:
        root = ElementTree.fromstring(content.lstrip(b" \t\r\n"))
    except DefusedXmlException:
        raise VarcompError("it declares XML entities, which are unsafe to expand") from None
    except (ParseError, ValueError, LookupError) as error:
        raise VarcompError(f"it is not well-formed XML ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "DataReport":
        raise VarcompError(f"it is not ThermoML: it starts with <{root.tag}>, not <DataReport>")
    return root


def _text(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def _number(element: Element, path: str) -> float | None:
    return parse_number(element.findtext(path) or "")


def _citation(root: Element) -> tuple[str, str, str]:
    """Return the first author's family name, the year, and a short reference."""
    authors = [(it.text or "").split(",")[0].strip() for it in root.findall("Citation/sAuthor")]
    year, journal, volume, pages, doi = (
        _text(root, f"Citation/{tag}") for tag in ("yrPubYr", "sPubName", "sVol", "sPage", "sDOI")
    )
    who = f"{authors[0]} et al." if len(authors) > 2 else " and ".join(authors)
    parts = [f"{who} {year and f'({year})'}", f"{journal} {volume}", pages, doi and f"doi:{doi}"]
    reference = ", ".join(filter(None, map(str.strip, parts)))
    return re.sub(r"\W", "", authors[0]) if authors else "", year, reference


def _compound_keys(element: Element) -> list[tuple[str, str]]:
    paths = ("nCompIndex", "RegNum/nOrgNum", "RegNum/nCASRNum")
    return [(path, text) for path in paths if (text := _text(element, path))]


def _substance(compound: Element) -> Substance:
    tags = ("sCommonName", "sIUPACName", "sCASName")
    names = [_text(element, ".") for tag in tags for element in compound.findall(tag)]
    return Substance(
        names=tuple(filter(None, names)),
        formula=_text(compound, "sFormulaMolec"),
        inchi=_text(compound, "sStandardInChI"),
        inchi_key=_text(compound, "sStandardInChIKey"),
        cas=_text(compound, "RegNum/nCASRNum"),
    )


def _is_mixture(block: Element, compound: Element | None) -> bool:
    """Tell whether anything else is present: a second component is only the plainest sign."""
    return (
        len(block.findall("Component")) > 1
        or any(_text(it, "eFunction") != "Inert" for it in block.findall("AuxiliarySubstance"))
        or block.find("*/Solvent") is not None
        or any(block.find(f"*/*/*/{tag}") is not None for tag in _COMPOSITIONS)
        or (compound is not None and compound.find("MulticomponentSubstance") is not None)
    )


def _read_block(
    block: Element, name: str, citation: str, substance: Substance, paper: Paper
) -> None:
    properties = {_text(it, "nPropNumber"): it for it in block.findall("Property")}
    phases = [_phase(it, "ePhase") for it in block.findall("PhaseID")]
    constraints = {
        _condition(it, "ConstraintID/ConstraintType/*"): _number(it, "nConstraintValue")
        for it in block.findall("Constraint")
    }
    variables = {
        _text(it, "nVarNumber"): _condition(it, "VariableID/VariableType/*")
        for it in block.findall("Variable")
    }
    found: dict[str, Series] = {}
    for row in block.findall("NumValues"):
        conditions = constraints | {
            variables.get(_text(it, "nVarNumber"), ""): _number(it, "nVarValue")
            for it in row.findall("VariableValue")
        }
        known = {key: value for key, value in conditions.items() if key and value is not None}
        for entry in row.findall("PropertyValue"):
            key, value = _text(entry, "nPropNumber"), _number(entry, "nPropValue")
            reason = _reason_to_skip(properties.get(key), entry)
            is_readable = len(known) == len(conditions)
            if reason or value is None or not is_readable:
                paper.skipped[reason or "with an unreadable number"] += 1
            is_increment = reason == DIFFERENCES and _is_increment(properties[key], entry)
            if (reason and not is_increment) or value is None or not is_readable:
                continue
            described = properties[key]
            if key not in found:
                phase = _own_phase(described, phases)
                found[key] = Series(
                    name + f"_p{key}" * (len(properties) > 1),
                    paper.path,
                    citation,
                    substance,
                    _text(described, ".//ePropName"),
                    phase,
                    " + ".join(other for other in phases if other != phase),
                    is_difference=is_increment,
                )
            uncertainty, remark = _standard_uncertainty(entry, described)
            start = _number(described, "nRefTemp") if is_increment else None
            lower = {} if start is None else {"lower_temperature_K": start}
            found[key].points.append({**known, **lower, "value": value, "u": uncertainty})
            found[key].remarks.update([remark] if remark else [])
    for series in found.values():
        (paper.increments if series.is_difference else paper.series).append(series)


def _phase(element: Element, tag: str) -> str:
    """Return a phase's name, with a crystal's form where the file gives one."""
    name = _text(element, tag)
    form = [_text(element, detail) for detail in ("eCrystalLatticeType", "sPhaseDescription")]
    details = ", ".join(filter(None, form)) if name.startswith("Crystal") else ""
    return f"{name} ({details})" if details else name


def _own_phase(described: Element, phases: list[str]) -> str:
    """Return the phase of a property. Its form may be given only in the block's list."""
    own = described.find("PropPhaseID")
    name = "" if own is None else _phase(own, "ePropPhase")
    forms = [phase for phase in phases if phase.partition(" (")[0] == name]
    return forms[0] if len(forms) == 1 else name or "".join(phases[:1])


def _condition(element: Element, path: str) -> str:
    """Return a column's name for a variable or constraint: ``T``, ``p``, ``frequency_MHz``."""
    text = _text(element, path)
    return _SHORT_NAMES.get(text) or re.sub(r"\W+", "_", text[:1].lower() + text[1:]).strip("_")


def _reason_to_skip(described: Element | None, entry: Element) -> str | None:
    if described is None or not _text(described, ".//ePropName"):
        return "of unnamed properties"
    if _text(described, "ePresentation") not in ("", "Direct value, X"):
        return DIFFERENCES
    return _reason_against_value(described, entry)


def _is_increment(described: Element, entry: Element) -> bool:
    """Tell whether a value is the measured enthalpy between two temperatures."""
    presentation = _text(described, "ePresentation")
    return (
        _text(described, ".//ePropName") == ENTHALPY
        and presentation.endswith(("X(T2)-X(T1)", "X-X(REF)"))
        and not _reason_against_value(described, entry)
    )


def _reason_against_value(described: Element, entry: Element) -> str | None:
    if any(described.find(f".//{tag}") is not None for tag in ("Prediction", "CriticalEvaluation")):
        return "predicted or evaluated rather than measured"
    return "given only as limits" if entry.find("PropLimit") is not None else None


def _standard_uncertainty(entry: Element, described: Element) -> tuple[float, str]:
    """Return a point's standard uncertainty or NaN, and how it came about if that needs saying."""
    remark = ""
    for tag, assessment, standard, expanded, factor, level in _UNCERTAINTIES:
        methods = {_text(it, assessment): it for it in described.findall(tag)}
        for stated in entry.findall(tag):
            if (value := _number(stated, standard) or 0) > 0:
                return value, ""
            method = methods.get(_text(stated, assessment), stated)
            coverage = _number(method, factor) or _coverage_factor(_number(method, level) or 0)
            if (value := _number(stated, expanded) or 0) > 0 and coverage > 0:
                return value / coverage, f"is an expanded uncertainty divided by {coverage:.3g}"
            remark = "is blank, as the file's is asymmetric, zero, or expanded by no stated factor"
    return float("nan"), remark


def _coverage_factor(percent: float) -> float:
    if percent == 95:
        return 2.0  # the convention of the GUM, by which authors arrive at "95%"
    return NormalDist().inv_cdf(0.5 + percent / 200) if 50 <= percent < 99.9999 else 0.0
