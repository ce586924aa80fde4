"""How long each page takes with 2,000 homes, beside the same page with 16.

python -m benchmarks.dashboard
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path

from common.days import ONE_DAY
from tests.support.browser import browser
from tests.support.dashboard import Visitor, bearer, served
from tests.support.ledgers import Street, key_of
from tests.support.sharing import TABLES

TODAY = date(2025, 10, 4)
PAGES = ["/", "/days/tomorrow", "/homes", "/homes/home-01", "/history", "/home"]
DOWNLOAD = "/api/v1/statements?format=csv"
_REPEATS = 5
_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"


def median_ms(work: Callable[[], object], repeats: int = _REPEATS) -> float:
    """Of the processor, for the server and its client together."""
    durations = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        durations.append(1000 * (time.process_time() - began))
    return statistics.median(durations)


def server_ms(url: str) -> dict[str, float]:
    with Visitor(url, headers=bearer(key_of("home-01"))) as visitor:

        def fetch(path: str) -> None:
            visitor.get(path).raise_for_status()

        times = {path: median_ms(partial(fetch, path)) for path in [*PAGES, "/metrics"]}
        return times | {DOWNLOAD: median_ms(partial(fetch, DOWNLOAD), 1)}


def first_visit_ms(url: str) -> dict[str, float]:
    """Until the page is painted, with an empty cache. Its charts are part of it."""
    with browser() as chromium:

        def load(path: str) -> float:
            page = chromium.open("about:blank", extra_http_headers=bearer(key_of("home-01"))).page
            page.unroute("**/*")  # routing would send every request through this process
            page.goto(url + path)
            painted: float = page.evaluate(_PAINTED)
            if path != "/homes" and not page.locator(".chart .trace").count():
                raise RuntimeError(f"{path} has no chart.")
            page.context.close()
            return painted

        return {path: statistics.median(load(path) for _ in range(_REPEATS)) for path in PAGES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=2000)
    parser.add_argument("--days", type=int, default=3, help="days billed")
    parser.add_argument("--paper", action="store_true", help="under `competitive`, and not `sharing`")
    options = parser.parse_args()
    server = {}
    for count in (16, options.homes):
        with tempfile.TemporaryDirectory() as folder:
            street = Street(Path(folder), count, **{} if options.paper else TABLES)
            street.live(TODAY - ONE_DAY * options.days, TODAY)
            with served(street) as url:
                server[count] = server_ms(url)
                shown = first_visit_ms(url) if count == options.homes else {}
    print(f"| Page | Served, 16 homes | {options.homes:,} homes | Ratio | First visit, charts drawn |")
    print("|---|---|---|---|---|")
    for path, many in server[options.homes].items():
        few, drawn = server[16][path], f"{shown[path]:,.0f} ms" if path in shown else ""
        print(f"| `{path}` | {few:,.0f} ms | {many:,.0f} ms | {many / few:.1f} | {drawn} |")


if __name__ == "__main__":
    main()
