"""Private: text that comes from outside, on its way in or on its way to a terminal."""

import unicodedata


def printable(text: str) -> str:
    """With escapes, so that a name or a reply cannot steer a terminal or forge a line of a log."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def as_typed(text: str) -> str:
    """Without the invisible marks and the unusual blanks that copying and editors add."""
    visible = (c for c in text if unicodedata.category(c) != "Cf")
    return "".join(" " if c.isspace() else c for c in visible).strip()
