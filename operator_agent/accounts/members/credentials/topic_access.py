"""Who may read and write which topics.

A username says whose account it is, and its rules follow from that alone. Names hold no dot, so no
home can be mistaken for a device, or for a home of the same name in another community.

    <community>.operator    <community>.<home>    <community>.site.<device>
"""

from common.protocol.topics import Topics, valid_name

OPERATOR = "operator"

# One username is one connection, so each device has its own. None may write a set-point.
DEVICE_RULES = {
    "meter": [("write", "meter/#")],
    "battery": [("read", "battery/setpoint"), ("write", "battery/state")],
    "prices": [("write", "prices/#")],
}


def username(community: str, name: str) -> str:
    """Of a home, or of the operator."""
    return f"{community}.{name}"


def device_username(community: str, device: str) -> str:
    return f"{community}.site.{device}"


def rules(user: str) -> list[tuple[str, str]]:
    """Pairs of a right and a topic filter. An account that Sunpool did not make has none."""
    try:
        community, *holder = map(valid_name, user.split("."))
    except ValueError:
        return []
    topics = Topics(community)
    match holder:
        case [name] if name == OPERATOR:
            return [("readwrite", f"{topics.root}/#")]
        case [home]:
            return [
                ("read", topics.broadcast("#")),
                ("read", topics.down(home, "#")),
                ("write", topics.up(home, "#")),
            ]
        case ["site", device]:
            return [(right, f"{topics.root}/site/{topic}") for right, topic in DEVICE_RULES.get(device, [])]
    return []
