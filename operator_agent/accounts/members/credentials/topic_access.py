"""Broker usernames, and the MQTT topics that each may read and write.

An account's permissions are derived from its username alone, which has one of these forms:

    <community>.operator    <community>.<home>    <community>.site.<device>

Names cannot contain a dot, so a home is never mistaken for a device or for another community's home.
"""

from common.protocol.topics import Topics, check_name

OPERATOR = "operator"

# The broker allows one connection per username, so each device at the battery's site has its own account.
# Only the operator may publish a set-point.
DEVICE_PERMISSIONS = {
    "meter": [("write", "meter/#")],
    "battery": [("read", "battery/setpoint"), ("write", "battery/state")],
    "prices": [("write", "prices/#")],
}


def username(community: str, name: str) -> str:
    """Return the broker username of a home or of the operator."""
    return f"{community}.{name}"


def device_username(community: str, device: str) -> str:
    return f"{community}.site.{device}"


def topic_permissions(user: str) -> list[tuple[str, str]]:
    """Return the user's (permission, topic filter) pairs, or none if Sunpool did not create the account."""
    try:
        community, *name_parts = map(check_name, user.split("."))
    except ValueError:
        return []
    topics = Topics(community)
    match name_parts:
        case [name] if name == OPERATOR:
            return [("readwrite", f"{topics.root}/#")]
        case [home]:
            return [
                ("read", topics.broadcast("#")),
                ("read", topics.down(home, "#")),
                ("write", topics.up(home, "#")),
            ]
        case ["site", device]:
            return [
                (permission, f"{topics.root}/site/{topic}")
                for permission, topic in DEVICE_PERMISSIONS.get(device, [])
            ]
    return []
