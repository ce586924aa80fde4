"""How long the month's pages take with 1,000 members, beside the same pages with 16.

python -m benchmarks.month
"""

import argparse
import tempfile
from datetime import date, time
from pathlib import Path
from time import sleep
from types import SimpleNamespace

import httpx

from benchmarks.dashboard import median_ms
from common.clock import ManualClock
from operator_agent.settings import load_operator_settings
from operator_agent.settings.members import Member, Members
from sunpool.generated.bank import made_up_iban
from tests.support.dashboard import add_user, served
from tests.support.month import Treasurer
from tests.support.treasury import SETTINGS

_POLL_SECONDS, _MAX_POLLS = 0.5, 1200


class PatientTreasurer(Treasurer):
    """Asks seldom and waits long, because a job runs at the lowest priority."""

    def finish_job(self, started: httpx.Response) -> httpx.Response:
        path = started.headers["location"]
        for _ in range(_MAX_POLLS):
            if self.get(f"{path}/progress").json()["state"] != "running":
                return self.get(path, follow_redirects=True)
            sleep(_POLL_SECONDS)
        raise TimeoutError(f"{path} is still running.")


def meter_file(homes: list[str], month: int) -> str:
    """Return one day of readings, in which every fourth home exports."""
    rows = (
        f"{home},2025-{month:02}-01T{slot // 2:02}:{slot % 2 * 30:02}:00+00:00,{'1,0' if n % 4 else '0,2'}\n"
        for n, home in enumerate(homes)
        for slot in range(48)
    )
    return "meter,start,import_kwh,export_kwh\n" + "".join(rows)


def measure(folder: Path, count: int) -> dict[str, float]:
    """Go through one month and into the next, and time the page of each stage."""
    mandate = {"mandate": "M-1", "mandate_date": date(2025, 1, 1)}
    homes = {
        f"home-{n}": Member(gateway=False, name=f"Member {n}", iban=made_up_iban(n), **mandate)
        for n in range(count)
    }
    (folder / "members.json").write_text(Members(homes=homes).as_text(), encoding="utf-8")
    (folder / "operator.toml").write_text(SETTINGS, encoding="utf-8")
    settings, clock, times = load_operator_settings(folder / "operator.toml"), ManualClock(), {}
    clock.jump_to(settings.calendar.instant(date(2025, 8, 2), time(9)))
    add_user(settings)
    with (
        served(SimpleNamespace(settings=settings, clock=clock), is_trading=False) as url,
        PatientTreasurer(url) as tess,
    ):

        def time_page(name: str, path: str) -> None:
            times[name] = median_ms(lambda: tess.get(path).raise_for_status(), 3)

        def draft(month: int) -> str:
            path, files = (
                f"/month?period=2025-{month:02}",
                {"meters": ("m.csv", meter_file(list(homes), month))},
            )
            preview = tess.press(tess.get(path), "Read the files", files)
            time_page("Preview of the files", str(preview.url))
            tess.press(preview, "Store the readings")
            tess.check_and_accept(path)
            return path

        tess.sign_in()
        tess.press(tess.get(draft(6)), "Close June")
        tess.press(tess.get("/month"), "Prepare the bank's files")
        time_page("Month, closed", "/month")
        time_page("Final invoices", "/month/invoices?period=2025-06")
        time_page("Payments", "/payments")
        time_page("One member's payments", "/payments/members/home-1")
        time_page("Month, checked", draft(7))
        time_page("Drafts beside last month's", "/month/invoices?period=2025-07")
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=1000)
    count = parser.parse_args().members
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        few, many = measure(Path(small), 16), measure(Path(large), count)
    print(f"| Page | 16 members | {count:,} members | Ratio |\n|---|---|---|---|")
    for name, ms in many.items():
        print(f"| {name} | {few[name]:,.0f} ms | {ms:,.0f} ms | {ms / few[name]:.1f} |")


if __name__ == "__main__":
    main()
