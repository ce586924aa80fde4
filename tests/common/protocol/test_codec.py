import json

import pytest

from common.mqtt.message import Message
from common.protocol.codec import MAX_MESSAGE_BYTES, ProtocolError, decode, encode_broadcast
from common.protocol.messages import FROM_HOMES, FROM_OPERATOR
from common.protocol.quantities import MAX_SLOTS
from common.protocol.topics import Topics, check_name
from tests.support.payloads import offer

TOPICS = Topics("c")
ANSWER = '{"version":1,"day":"2025-01-01","negotiation":1,"round":1,"trade_kwh":[1,-0.5]}'


def answer(text, **options):
    return decode(
        Message(TOPICS.up("h", "answer"), text.encode(errors="surrogateescape"), **options), FROM_HOMES
    )


def test_an_answer_may_use_whole_numbers_and_fields_of_a_later_version():
    assert answer(ANSWER.replace("{", '{"new":[],')).trade_kwh == [1.0, -0.5]


@pytest.mark.parametrize(
    "text",
    [
        *(ANSWER.replace("-0.5", bad) for bad in ("NaN", "Infinity", "1e999", "1e8", '"1"', "null", "true")),
        ANSWER.replace('"version":1', '"version":2'),
        ANSWER.replace("01-01", "13-01"),
        ANSWER.replace('"round":1', '"round":' + "9" * 5000),
        ANSWER[:-1],
        ANSWER + " " * MAX_MESSAGE_BYTES,
        "",
        "[]",
        "\udcff\udcfe",
        "[" * 50_000,
    ],
    ids=lambda text: ascii(text[-25:]),
)
def test_a_bad_answer_is_a_protocol_error(text):
    with pytest.raises(ProtocolError):
        answer(text)


def test_a_retained_message_and_one_from_the_wrong_side_are_refused():
    with pytest.raises(ProtocolError, match="retained"):
        answer(ANSWER, retained=True)
    with pytest.raises(ProtocolError, match="unknown kind"):
        decode(encode_broadcast(TOPICS, offer()), FROM_HOMES)


def test_an_offer_with_uneven_series_or_a_flat_slope_is_refused():
    for change in ({"price_base": [1.0]}, {"price_slope": [0, 1]}):
        payload = json.dumps(offer().model_dump(mode="json") | change).encode()
        with pytest.raises(ProtocolError, match="malformed offer"):
            decode(Message(TOPICS.broadcast("offer"), payload), FROM_OPERATOR)


def test_the_longest_offer_fits_the_limit():
    series = ("price_slope", "price_base", "other_load_kwh", "battery_grid_kwh", "battery_price")
    longest = offer(**dict.fromkeys(series, [1.2345678901234567e-05] * MAX_SLOTS))
    assert decode(encode_broadcast(TOPICS, longest), FROM_OPERATOR) == longest


def test_a_sender_is_known_by_its_topic_in_this_community_alone():
    assert TOPICS.sender("sunpool/c/up/h/answer") == "h"
    assert TOPICS.sender("sunpool/other/up/h/answer") is TOPICS.sender("sunpool/c/down/h/contract") is None


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "..", "-a", "a b", "a\n", "é", "a" * 49])
def test_a_name_cannot_escape_a_topic(name):
    with pytest.raises(ValueError, match="cannot be a name"):
        check_name(name)
