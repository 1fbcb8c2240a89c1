"""Standard output and error in any encoding. On Windows, redirected output gets the local code page."""

import codecs
import io
import sys

_HANDLER = "mg-env"
_PLAIN = {"±": "+/-", "█": "#", "µ": "u", "€": "EUR", "£": "GBP", "–": "-", "…": "...", "×": "x"}
_PLAIN |= {"†": "*", "‡": "^", "−": "-"}


def accept_any_text() -> None:
    """Have both streams spell out what their encoding lacks, and not fail on it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def printable(text: str) -> str:
    """Text as standard output will show it, so that a table's columns can be measured."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(one) or ascii(one)[1:-1] for one in lacking), error.end


codecs.register_error(_HANDLER, _spell_out)
