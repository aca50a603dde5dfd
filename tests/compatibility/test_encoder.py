from pathlib import Path

import pytest

from tests.compatibility.helpers import RELEASED_CODES

pytestmark = pytest.mark.slow  # the release must first be built

RECORDER = Path(__file__).with_name("record_encoder.py")


def test_the_stream_encoder_writes_the_bytes_of_the_release(release, present):
    expected = release.python(RECORDER, *RELEASED_CODES).splitlines()
    got = present.python(RECORDER, *RELEASED_CODES).splitlines()
    assert len(expected) > 25_000
    for got_line, expected_line in zip(got, expected, strict=True):
        assert got_line == expected_line
