"""What the generated Mosquitto lets each account do."""

import ssl

import pytest

from common.protocol.codec import MAX_MESSAGE_BYTES
from tests.support.community import Community, PlainClient, provision
from tests.support.processes import wait_until

ACCOUNTS = ["operator", "ann", "bob", "site.meter", "site.battery", "site.prices"]
# Each topic's one writer besides the operator, and its readers besides the operator.
TOPICS = {
    "broadcast/offer": (None, ["ann", "bob"]),
    "up/ann/answer": ("ann", []),
    "up/ann/readings": ("ann", []),
    "up/bob/answer": ("bob", []),
    "up/anna/answer": (None, []),
    "down/ann/contract": (None, ["ann"]),
    "down/ann/statement": (None, ["ann"]),
    "down/bob/contract": (None, ["bob"]),
    "down/anna/contract": (None, []),
    "site/meter/power": ("site.meter", []),
    "site/prices/day-ahead": ("site.prices", []),
    "site/battery/state": ("site.battery", []),
    "site/battery/setpoint": (None, ["site.battery"]),
}


@pytest.fixture
def running(elm):
    with elm:
        yield elm


def test_in_two_communities_everyone_hears_just_what_is_meant_for_them(elm, tmp_path):
    oak = elm.neighbour(tmp_path / "oak", "ann", "bob")
    with elm:
        clients = {(each.name, who): each.connect(who) for each in (elm, oak) for who in ACCOUNTS}
        for client in clients.values():
            client.subscribe("#", "$SYS/#")
        for (_, who), client in clients.items():
            for name in ("elm", "oak"):
                for topic in TOPICS:
                    client.publish(f"sunpool/{name}/{topic}", who)
            client.publish("elsewhere", who)
            assert client.round_trip()
        for (name, who), client in clients.items():
            assert client.round_trip()
            assert sorted(client.heard) == sorted(
                (f"sunpool/{name}/{topic}", sender)
                for topic, (writer, readers) in TOPICS.items()
                for sender in filter(None, ["operator", writer])
                if who in ["operator", *readers]
            ), f"{who} of {name}"


def test_a_will_cannot_speak_for_another(running):
    operator = running.connect("operator").subscribe("#")
    for topic in ("up/bob/presence", "broadcast/offer", "up/ann/presence"):
        # Each is cut off by the next, which releases its will.
        running.connect("ann", will=(f"sunpool/elm/{topic}", "gone"))
    running.connect("ann")
    assert wait_until(lambda: operator.heard) == [("sunpool/elm/up/ann/presence", "gone")]


def test_a_home_cannot_throw_another_off(running):
    others = [
        running.connect("bob", client_id="elm.bob"),
        running.connect("operator", client_id="elm.operator"),
    ]
    for name in ("elm.bob", "elm.operator"):
        assert running.connect("ann", client_id=name).was_accepted
        assert not running.connect(login=(name, running.login("ann")[1]), client_id=name).was_accepted
    assert all(client.round_trip() for client in others)


def test_there_is_no_way_in_without_a_password(running):
    for login in [(None, None), ("elm.ann", None), ("elm.ann", ""), ("ann", running.login("ann")[1])]:
        assert not running.connect(login=login).was_accepted


@pytest.mark.parametrize("reloaded", [False, True])
def test_a_home_can_neither_store_messages_nor_send_huge_ones(running, reloaded):
    if reloaded:
        running.enrol("cat")
        assert running.connect("cat").was_accepted
    operator, topic = running.connect("operator").subscribe("#"), running.topics.up("ann", "answer")
    for size, retain, allowed in [
        (1, True, False),
        (200_000, False, False),
        (MAX_MESSAGE_BYTES, False, True),
    ]:
        ann = running.connect("ann")
        ann.publish(topic, "x" * size, retain)
        assert ann.round_trip() is allowed
    assert operator.round_trip()
    assert [len(payload) for _, payload in operator.heard] == [MAX_MESSAGE_BYTES]


def test_enrol_and_revoke_take_effect_on_this_broker_and_disturb_nobody(running, tmp_path):
    with Community.founded(tmp_path / "oak") as unrelated:
        ann, bob, login = running.connect("ann"), running.connect("bob"), running.login("ann")
        assert "told to reload" in running.enrol("cat")
        assert running.connect("cat").was_accepted
        running.revoke("ann")
        assert not ann.round_trip()
        assert not running.connect(login=login).was_accepted
        assert bob.round_trip()
        assert unrelated.connect("operator").round_trip()
        assert "Reloading" not in unrelated.broker.log.read_text()


def test_a_revocation_is_not_lost_behind_a_slow_reload(elm):
    with elm.folder.acl_file.open("a") as acl:
        acl.writelines(f"user filler-{number}\ntopic read filler\n" for number in range(6000))
    with elm:
        login = elm.login("bob")
        elm.revoke("ann")
        elm.revoke("bob")
        assert not elm.connect(login=login).was_accepted


def test_with_no_broker_to_signal_the_commands_say_how_to_reload(elm):
    for said in (elm.enrol("cat"), elm.revoke("cat"), provision("renew", elm.path)):
        assert "SIGHUP" in said


def test_a_broker_of_another_authority_is_not_trusted(running, tmp_path):
    other = Community.founded(tmp_path / "oak")
    with pytest.raises(ssl.SSLCertVerificationError):
        PlainClient(running.broker.port, other.folder.ca_file, running.login("ann"))
