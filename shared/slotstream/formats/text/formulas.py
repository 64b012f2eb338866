"""Keeps text from running as a formula when a CSV file is opened in a spreadsheet."""

import re

# A spreadsheet set up for semicolons or tabs starts a new cell after each of them.
_START = r"(^|[;\t\r\n])"
_FORMULA = "(?=[\\s'\"]*+[=+\\-@\uff1d\uff0b\uff0d\uff20])"
_UNSAFE = re.compile(_START + _FORMULA)
_ESCAPED = re.compile(_START + "'" + _FORMULA)
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def escape_formula(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would compute."""
    if text.isalnum() or not _UNSAFE.search(text) or _NEGATIVE_NUMBER.fullmatch(text):
        return text
    return _UNSAFE.sub(r"\1'", text)


def unescape_formula(text: str) -> str:
    return _ESCAPED.sub(r"\1", text) if "'" in text else text
