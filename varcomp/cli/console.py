"""Keep results readable on a console that lacks Greek letters or mathematical signs."""

import codecs
import io
import sys

# A Greek letter becomes one Latin letter, so that tables stay aligned.
_PLAIN = dict(zip("σγντχα−×", "sgntXa-x", strict=True))
_PLAIN |= {"√": "sqrt ", "∞": "inf", "→": "->", "≤": "<=", "≥": ">=", "±": "+/-", "²": "^2"}
_NAME = "varcomp"


def prepare_streams() -> None:
    """Make standard output and error spell out what their encoding cannot hold."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ascii = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding=_NAME if is_ascii else None, errors=_NAME)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    return _PLAIN.get(sign) or ascii(sign)[1:-1], error.start + 1


def _ascii_by_another_name(name: str) -> codecs.CodecInfo | None:
    """Hide an ASCII console from click, which would take it for a mistake and write UTF-8."""
    if name != _NAME:
        return None
    real = codecs.lookup("ascii")
    return codecs.CodecInfo(
        real.encode, real.decode, None, None, real.incrementalencoder, real.incrementaldecoder, name
    )


codecs.register_error(_NAME, _spell_out)
codecs.register(_ascii_by_another_name)
