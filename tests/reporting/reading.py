"""A page as a browser reads it."""

from html.parser import HTMLParser
from pathlib import Path


class Page(HTMLParser):
    """The elements of a page, its pieces of text by element, and the rows of its tables."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.pieces, self.rows = [], [], []
        self.source = Path(path).read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join(text for tag, text in self.pieces if tag not in ("style", "script"))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_data(self, data):
        if data.strip():
            self.pieces.append((self.elements[-1][0], data))
            if self.elements[-1][0] in ("td", "th"):
                self.rows[-1][-1] += data

    def inside(self, tag):
        return [text for owner, text in self.pieces if owner == tag]

    def count(self, tag):
        return sum(name == tag for name, _ in self.elements)
