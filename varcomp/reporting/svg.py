"""matplotlib's SVG, made small and fit to stand beside others in a page."""

import re
from xml.etree.ElementTree import Element, tostring

from defusedxml.ElementTree import fromstring

_LONG_DECIMAL = re.compile(r"(?<=\.\d\d)\d+")
_REFERENCE = re.compile(r"(?<=#)[\w-]+")
_DEFAULT_FONT = re.compile(r"(?:font-family:\s*)?'DejaVu Sans'[^;]*")


def inline(document: bytes, prefix: str) -> str:
    """Return an ``<svg>`` element whose ids start with `prefix` and are the same in every run."""
    root = fromstring(document)
    for element in root.iter():
        # HTML knows the namespaces, and without them the page names no address at all.
        element.tag = _local(element.tag)
        element.attrib = {_local(name): value for name, value in element.items()}
        element.tail = None
        if element.tag not in ("text", "tspan"):
            element.text = None
    ids: dict[str, str] = {}

    def renamed(match: re.Match[str]) -> str:
        return ids.setdefault(match[0], f"{prefix}{len(ids)}")

    for element in list(root.iter()):
        element[:] = [child for child in element if child.tag not in ("metadata", "style")]
        for name, value in element.items():
            if name in ("href", "clip-path"):
                element.set(name, _REFERENCE.sub(renamed, value))
            elif name in ("d", "x", "y"):
                element.set(name, " ".join(_LONG_DECIMAL.sub("", value).split()))
            elif name == "style":
                element.set(name, _DEFAULT_FONT.sub(_font_stack, value))
        _share_style(element)
    for element in root.iter():
        if (old := element.attrib.pop("id", "")) in ids:
            element.set("id", ids[old])
    root.attrib = {"viewBox": root.attrib["viewBox"]}
    return tostring(root, encoding="unicode")


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _font_stack(match: re.Match[str]) -> str:
    """Keep the font that the layout was measured in, and then offer narrower ones."""
    return match[0].partition("'")[0] + "'DejaVu Sans', Arial, sans-serif"


def _share_style(group: Element) -> None:
    """Write the style of a run of equal marks once."""
    if group.tag != "g" or "style" in group.attrib or {child.tag for child in group} != {"use"}:
        return
    styles = {child.get("style", "") for child in group}
    if len(styles) == 1:
        group.set("style", styles.pop())
        for child in group:
            child.attrib.pop("style", None)
