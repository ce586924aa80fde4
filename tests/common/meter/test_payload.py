import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.meter.payload import PayloadError, parse_number


@pytest.mark.parametrize(
    ("payload", "path", "value"),
    [
        (b" +12.5\r\n", "", 12.5),
        (b'\xef\xbb\xbf"1e3"', "", 1000),
        (b'{"a": {"b": "-7"}}', "a.b", -7),
        (b'{"a": [4, 5]}', "a.1", 5),
        (b'{"SML": {"1.8.0": 9}}', "SML.1.8.0", 9),
        (b'{"a": NaN}', "a", None),
    ],
)
def test_reads(payload, path, value):
    assert parse_number(payload, path, 1) == value


def test_one_missing_phase_makes_the_sum_missing():
    assert parse_number(b"[1, null, 3]", "", 3) is None


@pytest.mark.parametrize(
    ("payload", "path", "words"),
    [
        (b"1,234", "", "not a plain number"),
        (b"230 W", "", "not a plain number"),
        (b"1e999", "", "not a plain number"),
        (b'{"a": true}', "a", "not a plain number"),
        (b'{"a": 1}', "", "Name one in json_path"),
        (b'{"power": 1}', "Power", "Found there: 'power'"),
        (b'{"a": [1, 2]}', "a", "Set phases"),
        (b'{"a": 1', "a", "not JSON"),
        (b"[" * 5000 + b"]" * 5000, "", "not JSON"),
        (b"1" * 20_000, "", "over 16,384 bytes"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_says_what_is_wrong(payload, path, words):
    with pytest.raises(PayloadError, match=words):
        parse_number(payload, path, 1)


@given(st.binary() | st.text('{}[]":,a019.e-').map(str.encode), st.sampled_from(["", "a", "a.0", "0"]))
def test_any_payload_gives_a_finite_number_or_a_short_printable_reason(payload, path):
    try:
        value = parse_number(payload, path, 1)
    except PayloadError as error:
        assert str(error).isprintable()
        assert len(str(error)) < 700
    else:
        assert value is None or math.isfinite(value)
