"""A tidy table of one pure compound, from files of NIST's ThermoML archive."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io import origin
from varcomp.io.decoding import FilePath, path_list, read_bytes
from varcomp.io.thermoml.file import DIFFERENCES, MAX_XML_BYTES, Paper, Series, parse_paper
from varcomp.io.thermoml.linked import UNITS, in_system, phase_advice, system_named
from varcomp.io.thermoml.phases import phase_notes
from varcomp.io.thermoml.substances import Substance, find_compound, find_property, identify
from varcomp.io.units import unit_of

_COLUMNS = ["series", "citation", "phase", "T", "p", "value", "u"]
_SYSTEM_COLUMNS = ["series", "property", "T", "value", "unit", "u", "phase", "citation", "compound"]
_Found = tuple[pd.DataFrame, list[Series], list[Note]]
_ALSO_IN = {"p": r"pressure, kPa$", "T": r"temperature.*, K$"}


def read_thermoml(
    paths: FilePath | Iterable[FilePath], *, compound: str, property: str
) -> pd.DataFrame:
    """Collect the measurements of one property of one pure compound from ThermoML files.

    Parameters
    ----------
    paths : str, path-like, or a list of them
        Files, or folders to search for ``.xml`` files. One that is not ThermoML is skipped.
    compound : str
        A name, InChI, InChIKey or CAS number, or a formula that only one compound has.
    property : str
        ThermoML's name, such as ``"Mass density, kg/m3"``, or enough of its words. The name of
        a system, ``"vaporisation"`` or ``"thermal-functions"``, takes all of its properties.

    Returns
    -------
    pandas.DataFrame
        Columns ``series, citation, phase``, temperature ``T`` in K, pressure ``p`` in kPa,
        ``value``, and its standard uncertainty ``u``. Other conditions, such as a frequency, and
        ``other_phases`` follow where there are any; then ``compound``, and ``property`` with its
        unit. A measured pressure or temperature is in ``p`` or ``T`` too. A system's table
        has ``series, property, T, value, unit, u, phase, citation, compound``.
        A fit of the frame notes what was skipped, and which series repeat each other.
    """
    return Archive.read(paths).table(str(compound), str(property))


@dataclass
class Archive:
    """A set of ThermoML files, read once."""

    papers: list[Paper] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    series: list[Series] = field(default_factory=list)
    leaders: dict[Substance, Substance] = field(default_factory=dict)

    @classmethod
    def read(cls, paths: FilePath | Iterable[FilePath]) -> "Archive":
        """Read every file; it is an error only if one is missing or none is ThermoML."""
        archive = cls()
        for path in _xml_files(paths):
            try:
                archive.papers.append(parse_paper(read_bytes(path, MAX_XML_BYTES), path))
            except VarcompError as error:
                if not os.path.lexists(path):
                    raise
                archive.unreadable[path] = str(error).replace(path, "it").removesuffix(".")
        if not archive.papers:
            path, reason = next(iter(archive.unreadable.items()))
            raise VarcompError(f"Cannot read {path}: {reason}.")
        archive.series = [series for paper in archive.papers for series in paper.series]
        archive.leaders = identify(series.substance for series in archive.series)
        # Files in different folders can have one name, but their series must not.
        uses: Counter[str] = Counter()
        for series in (*archive.series, *archive.increments):
            uses[series.name] += 1
            series.name += f"_{uses[series.name]}" * (uses[series.name] > 1)
        return archive

    @property
    def increments(self) -> list[Series]:
        """The enthalpies between two temperatures, which are not among `series`."""
        return [series for paper in self.papers for series in paper.increments]

    def contents(
        self, compound: str | None = None, property: str | None = None
    ) -> dict[tuple[Substance, str], list[Series]]:
        """Return the series by compound and property: all, or those of the one that is named."""
        chosen = self.series
        if compound is not None:
            substance = find_compound(compound, self.leaders)
            chosen = [series for series in chosen if self.leaders[series.substance] == substance]
        if property is not None:
            known = (series.property for series in chosen)
            name = find_property(property, known, compound or "pure compounds")
            chosen = [series for series in chosen if series.property == name]
        groups = defaultdict(list)
        for series in chosen:
            groups[self.leaders[series.substance], series.property].append(series)
        return dict(sorted(groups.items(), key=lambda it: (it[0][0].title.casefold(), it[0][1])))

    def table(self, compound: str, property: str) -> pd.DataFrame:
        """Return the points of one compound and property; see `read_thermoml`."""
        if system := system_named(property):
            frame, chosen, notes = self._system_table(compound, system)
        else:
            frame, chosen, notes = self._property_table(compound, property)
        origin.remember(frame, [*(paper.path for paper in self.papers), *self.unreadable], notes)
        origin.remember_reading(frame, {"compound": compound, "property": property})
        origin.remember_used(frame, (series.path for series in chosen))
        units = {it: unit for it in frame.columns if (unit := unit_of(frame, it))}
        origin.remember_units(frame, {"T": "K"} if system else units)
        return frame

    def _system_table(self, compound: str, system: str) -> _Found:
        everything = [*self.series, *self.increments]
        leaders = identify(series.substance for series in everything)
        substance = find_compound(compound, leaders)
        own = [series for series in everything if leaders[series.substance] == substance]
        chosen, left_out, remarks = in_system(system, own)
        if not chosen:
            reasons = "".join(f" Left out: {count} {why}." for why, count in left_out.items())
            raise VarcompError(
                f"These files have nothing on {substance.title} that {system} can use.{reasons} "
                f"They have {listing(map(repr, sorted({it.property for it in own})), most=20)}."
            )
        frame = pd.DataFrame(
            {"series": it.name, "property": it.property, "unit": UNITS[it.property]}
            | {"phase": it.phase, "citation": it.citation, "compound": substance.title}
            | point
            for it in chosen
            for point in it.points
        )[_SYSTEM_COLUMNS]
        if system == "thermal-functions":
            left_out[DIFFERENCES] = -count_points(it for it in own if it.is_difference)
        names = {it.name for it in chosen}
        notes = [
            *self.account(chosen, left_out),
            *remarks,
            *_uncertainty_notes(chosen),
            *phase_advice(system, chosen, own),
            *_duplicate_notes(chosen),
            *self._synonym_notes(substance, {it.property for it in own if it.name in names}),
        ]
        return frame, chosen, notes

    def _property_table(self, compound: str, property: str) -> _Found:
        (((substance, name), chosen),) = self.contents(compound, property).items()
        frame = pd.DataFrame(
            {"series": series.name, "citation": series.citation, "phase": series.phase}
            | point
            | ({"other_phases": series.other_phases} if series.other_phases else {})
            for series in chosen
            for point in series.points
        )
        frame = frame.reindex(columns=list(dict.fromkeys([*_COLUMNS, *frame.columns])))
        frame = frame.assign(compound=substance.title, property=name)
        for column, pattern in _ALSO_IN.items():
            if re.search(pattern, name, re.IGNORECASE) and frame[column].isna().all():
                frame[column] = frame["value"]
        notes = [
            *self.account(chosen),
            *_uncertainty_notes(chosen),
            *phase_notes(frame),
            *_duplicate_notes(chosen),
            *self._synonym_notes(substance, [name]),
        ]
        return frame, chosen, notes

    def account(self, chosen: list[Series], left_out: Counter[str] | None = None) -> list[Note]:
        """Say what became of every file and every point, if `chosen` are the series kept."""
        kept = count_points(chosen)
        skipped, read = Counter(left_out), sum(paper.n_points for paper in self.papers)
        for paper in self.papers:
            skipped.update(paper.skipped)
        skipped["of other compounds or properties"] = read - kept - skipped.total()
        reasons = "; ".join(f"{count} {reason}" for reason, count in (+skipped).most_common())
        message = (
            f"{read} points read = {kept} kept + "
            f"{skipped.total()} skipped{reasons and f' ({reasons})'}."
        )
        return [Note("points_read", message)] + [
            Note("skipped_file", f"Skipped {path}: {reason}.")
            for path, reason in self.unreadable.items()
        ]

    def _synonym_notes(self, substance: Substance, names: Collection[str]) -> list[Note]:
        """Point out records that only a missing InChI may keep from being this compound."""
        candidates = (self.leaders[it.substance] for it in self.series if it.property in names)
        titles = {
            other.title
            for other in candidates
            if other != substance
            and other.formula == substance.formula != ""
            and not other.contradicts(substance)
        }
        message = (
            f"Left out {listing(map(repr, sorted(titles)))}: the formula is also "
            f"{substance.formula}, but no InChI tells a synonym from an isomer."
        )
        return [Note("same_formula", message)] if titles else []


def count_points(series: Iterable[Series]) -> int:
    """Return the number of points in some series."""
    return sum(len(each.points) for each in series)


def _xml_files(paths: FilePath | Iterable[FilePath]) -> list[str]:
    files = []
    for path in map(os.path.expanduser, path_list(paths)):
        if not os.path.isdir(path):
            files.append(path)
            continue
        found = [it for it in Path(path).rglob("*") if it.is_file()]
        inside = [it for it in found if it.suffix.lower() == ".xml"]
        # The archive has each paper in both forms. One that is only JSON must not go unmentioned.
        papers = {it.stem for it in inside}
        inside += [it for it in found if it.suffix.lower() == ".json" and it.stem not in papers]
        if not inside:
            raise VarcompError(f"The folder {path} holds no .xml file.")
        files += sorted(map(str, inside))
    return path_list(files)


def _uncertainty_notes(chosen: list[Series]) -> list[Note]:
    remarks: Counter[str] = Counter()
    for series in chosen:
        remarks.update(series.remarks)
    return [
        Note("uncertainty", f"For {count} of the points, u {remark}.")
        for remark, count in remarks.items()
    ]


def _duplicate_notes(chosen: list[Series]) -> list[Note]:
    by_values = defaultdict(list)
    for series in chosen:
        points = sorted((point.get("T", 0.0), point["value"]) for point in series.points)
        by_values[series.phase, *points].append(series.name)
    return [
        Note(
            "duplicate_series",
            f"Series {listing(names)} have identical values. If they are one measurement published "
            "again, exclude all but one.",
        )
        for names in by_values.values()
        if len(names) > 1
    ]
