from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from slotstream.errors import InputError
from slotstream.formats.reading import Reading
from slotstream.formats.text import decoding

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
TABLE = "flight_id,operator\r\nF1,{}\r\n"

seeded = settings(derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(content, encoding=None):
    Path("t.csv").write_bytes(content)
    with decoding.open_text(Path("t.csv"), Reading(encoding)) as chunks:
        return "".join(chunks)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_one_accented_letter_in_a_short_file_is_read_right(encoding):
    for letter in "àáâãäåæçèéêëíñóôöøùúüýþßÀÅÉÖØÜŠžœ€°\u2019\xa0":
        for name in (letter, f"A{letter}r"):
            text = TABLE.format(name)
            assert read(text.encode(encoding)) == text.replace("\r", "")
            assert read(text.removesuffix("\r\n").encode(encoding)).endswith(name)


@seeded
@given(st.text("Сибирь Łódź 東京 a", min_size=1), st.sampled_from(ENCODINGS[:-1]))
def test_a_named_code_page_does_not_apply_to_unicode(name, encoding):
    text = TABLE.format(name[:12])
    assert read(text.encode(encoding), "cp1251") == text.replace("\r", "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("shift", [-2, -1, 0, 9])
def test_the_first_accent_may_come_late_or_lie_across_two_chunks(encoding, shift):
    text = "a" * (2 * decoding._CHUNK + shift) + "é\r\n"
    assert read(text.encode(encoding)) == text.replace("\r", "")


def test_bytes_of_no_known_encoding_are_refused_with_their_line():
    with pytest.raises(InputError, match=r"line 2: is not text.*SLOTSTREAM_ENCODING"):
        read(TABLE.format("Ťa").encode("cp1250"))
    assert "Ťa" in read(TABLE.format("Ťa").encode("cp1250"), "cp1250")
