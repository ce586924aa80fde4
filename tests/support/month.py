"""A treasurer who sends the forms that the pages show, without a browser."""

import re
from html import unescape

from tests.support.dashboard import Visitor


def text_of(reply):
    """The page's words. No page may name a command or a flag."""
    text = " ".join(unescape(re.sub(r"<[^>]*>", " ", reply.text)).split())
    assert not re.search(r"`|\bsunpool (operator|enrol)|\s--[a-z]", text), text
    return text


class Treasurer(Visitor):
    def press(self, page, label, files=None, **fields):
        """Send the first form on the page that has this button, and return the page that follows."""
        for action, body in re.findall(r'<form [^>]*?action="(.*?)"[^>]*>(.*?)</form>', page.text, re.S):
            if button := re.search(f"<button([^>]*)>{re.escape(label)}", unescape(body)):
                given = dict(re.findall(r'type="hidden" name="(.*?)" value="(.*?)"', body))
                given |= dict(re.findall(r'name="(.*?)" value="(.*?)"', button[1]))
                reply = self.post(unescape(action), data=given | fields, files=files)
                target = reply.headers.get("location", "")
                reply = (
                    self.finish_job(reply) if "/jobs/" in target else self.get(target) if target else reply
                )
                if "text/html" in reply.headers["content-type"]:
                    text_of(reply)
                return reply
        raise AssertionError(f"No button {label!r} in: {text_of(page)}")

    def check_and_accept(self, url="/month"):
        page = self.press(self.get(url), "Check the month")
        for _ in range(page.text.count(">Accept<")):
            page = self.press(page, "Accept")
        return page
