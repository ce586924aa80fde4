"""Debian's Chromium under Playwright, with a record of what each page logs and asks for."""

from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Page, sync_playwright

from tests.support.processes import program

DESKTOP = {"width": 1200, "height": 900}
PHONE = {"width": 390, "height": 844}

# Left alone, Chromium calls its maker's servers as it starts.
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@dataclass
class Tab:
    page: Page
    errors: list[str] = field(default_factory=list)
    # Every address asked for. Those beyond this machine are refused, and listed in `outside` too.
    requests: list[str] = field(default_factory=list)
    outside: list[str] = field(default_factory=list)

    @property
    def scrolls_sideways(self):
        return self.page.evaluate("document.documentElement.scrollWidth > window.innerWidth")

    def accessibility_faults(self):
        """What axe-core finds serious or critical on the present page, as rule and element."""
        found = Axe().run(self.page).response["violations"]
        serious = [rule for rule in found if rule["impact"] in ("serious", "critical")]
        return [(rule["id"], node["html"][:120]) for rule in serious for node in rule["nodes"]]

    def check_page(self):
        """Assert that the present page is accessible, and fits both a desktop and a phone."""
        viewport = self.page.viewport_size
        for size in (PHONE, DESKTOP):
            self.page.set_viewport_size(size)
            assert not self.scrolls_sideways, (self.page.url, size)
            assert self.accessibility_faults() == [], (self.page.url, size)
        self.page.set_viewport_size(viewport)
        assert self.outside == []

    def sign_in(self, name, password):
        self.page.get_by_label("Name").fill(name)
        self.page.get_by_label("Password").fill(password)
        self.page.get_by_role("button", name="Sign in").click()
        return self

    def _route(self, route):
        address = urlsplit(route.request.url)
        self.requests.append(route.request.url)
        if address.scheme == "file" or address.hostname in ("127.0.0.1", "localhost", "::1"):
            route.continue_()
        else:
            self.outside.append(route.request.url)
            route.abort()


class Browser:
    def __init__(self, chromium):
        self._chromium = chromium

    def open(self, url, viewport=DESKTOP, **context):
        """A tab with cookies of its own. `context` goes to Playwright: `color_scheme="dark"`, say."""
        page = self._chromium.new_context(viewport=viewport, **context).new_page()
        tab = Tab(page)
        page.on("console", lambda message: message.type == "error" and tab.errors.append(message.text))
        page.on("pageerror", lambda error: tab.errors.append(str(error)))
        page.route("**/*", tab._route)
        page.goto(url)
        return tab


@contextmanager
def browser():
    """Skips the test where Chromium is not installed."""
    path = program("chromium")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield Browser(chromium)
        finally:
            chromium.close()
