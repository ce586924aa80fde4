"""The text of a new community's mosquitto.conf."""

from common.mqtt.broker import Address
from common.protocol.codec import MAX_MESSAGE_BYTES
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.settings.templates import load_template

# The room that an MQTT packet needs for its header and topic. The broker's maximum packet size is the maximum
# message size plus this many bytes.
_TOPIC_AND_HEADER_BYTES = 1024


def format_mosquitto_config(folder: CommunityFolder, address: Address) -> str:
    """Return mosquitto.conf, with absolute paths so that Mosquitto can start in any folder."""
    folder = CommunityFolder(folder.path.resolve())
    interface = "127.0.0.1" if address.host == "localhost" else address.host
    try:
        user = f"user {folder.path.owner()}"
    except KeyError:
        user = "# The folder's owner has no name here, so start Mosquitto as that user."
    return load_template("mosquitto.conf").substitute(
        listener=f"{address.port} {interface}" if address.is_loopback else address.port,
        user=user,
        server_file=folder.server_file,
        accounts_file=folder.accounts_file,
        acl_file=folder.acl_file,
        max_packet_size=MAX_MESSAGE_BYTES + _TOPIC_AND_HEADER_BYTES,
    )
