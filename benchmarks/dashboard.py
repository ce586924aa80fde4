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

TODAY = date(2025, 10, 4)
PAGES = ["/", "/days/tomorrow", "/homes", "/homes/home-01", "/history", "/home"]
FIRST_VISIT = "first visit"
DOWNLOAD = "/api/v1/statements?format=csv"
_REPEATS = 5
_DRAWN = "[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('.trace'))"


def median_ms(work: Callable[[], object], repeats: int = _REPEATS) -> float:
    durations = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        durations.append(1000 * (time.perf_counter() - began))
    return statistics.median(durations)


def server_ms(url: str) -> dict[str, float]:
    with Visitor(url, headers=bearer(key_of("home-01"))) as visitor:

        def fetch(path: str) -> None:
            visitor.get(path).raise_for_status()

        times = {path: median_ms(partial(fetch, path)) for path in [*PAGES, "/metrics"]}
        return times | {DOWNLOAD: median_ms(partial(fetch, DOWNLOAD), 1)}


def browser_ms(url: str) -> dict[str, tuple[float, ...]]:
    """Until the words are shown, and until the charts are too. Only the first visit fetches plotly."""
    with browser() as chromium:
        page = chromium.open("about:blank", extra_http_headers=bearer(key_of("home-01"))).page
        page.unroute("**/*")  # routing turns the cache off

        def load(path: str) -> tuple[float, float]:
            page.goto("about:blank")
            page.goto(url + path, wait_until="commit")
            for _ in range(3000):
                if drawn := page.evaluate(
                    f"document.readyState != 'loading' && {_DRAWN} && performance.now()"
                ):
                    painted = page.evaluate(
                        "performance.getEntriesByType('navigation')[0].domContentLoadedEventEnd"
                    )
                    return painted, drawn
                page.wait_for_timeout(10)
            raise TimeoutError(path)

        return {FIRST_VISIT: load("/")} | {
            path: tuple(map(statistics.median, zip(*(load(path) for _ in range(_REPEATS)), strict=True)))
            for path in PAGES
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=2000)
    parser.add_argument("--days", type=int, default=7, help="days billed")
    options = parser.parse_args()
    server = {}
    for count in (16, options.homes):
        with tempfile.TemporaryDirectory() as folder:
            street = Street(Path(folder), count).live(TODAY - ONE_DAY * options.days, TODAY)
            with served(street) as url:
                server[count] = server_ms(url)
                shown = browser_ms(url) if count == options.homes else {}
    print(f"| Page | Served, 16 homes | {options.homes:,} homes | Ratio | Words shown | Charts drawn |")
    print("|---|---|---|---|---|---|")
    for path, many in server[options.homes].items():
        few = server[16][path]
        words, charts = (f"{ms:,.0f} ms" for ms in shown[path]) if path in shown else ("", "")
        print(f"| `{path}` | {few:,.0f} ms | {many:,.0f} ms | {many / few:.1f} | {words} | {charts} |")
    words_ms, charts_ms = shown[FIRST_VISIT]
    print(f"\nWith an empty cache, / shows words in {words_ms:,.0f} ms and charts in {charts_ms:,.0f} ms.")


if __name__ == "__main__":
    main()
