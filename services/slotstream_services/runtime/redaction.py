"""Keeps passwords and tokens out of anything that is printed or stored."""

import re

MASK = "***"
_URL_PASSWORD = re.compile(r"(://[^\s:/@]*:)[^\s@]+@")
_secrets: set[str] = set()


def conceal(*secrets: str | None) -> None:
    """From now on, `redact` masks these values."""
    _secrets.update(secret for secret in secrets if secret)


def redact(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        if secret in text:
            # A short password may well be part of ordinary words.
            edge = r"(?<![A-Za-z0-9]){}(?![A-Za-z0-9])" if len(secret) < 12 else "{}"
            text = re.sub(edge.format(re.escape(secret)), MASK, text)
    return _URL_PASSWORD.sub(rf"\1{MASK}@", text)
