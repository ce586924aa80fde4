"""A setting that names one MQTT topic, or a part of one."""

from typing import Annotated

from pydantic import AfterValidator

MAX_TOPIC_LENGTH = 256


def _parse_topic(text: str) -> str:
    topic = text.strip()
    if not 0 < len(topic) <= MAX_TOPIC_LENGTH:
        raise ValueError(f"this has {len(topic)} characters. Write between 1 and {MAX_TOPIC_LENGTH}.")
    if "+" in topic or "#" in topic or not topic.isprintable():
        raise ValueError(f"{topic!r} has a wildcard or a control character. Write it out in full.")
    return topic


TopicName = Annotated[str, AfterValidator(_parse_topic)]
