"""Reports to the user what an import, or a manual settlement, has done."""

from collections.abc import Iterator, Sequence
from datetime import date

from common.billing import MILLICENTS_PER_CENT
from common.days import dates_between
from common.findings import Finding
from common.text.formatting import count_of, format_list, format_with_currency_code
from operator_agent.accounts.readings.importing import ImportResult
from operator_agent.ledger import Ledger
from operator_agent.ledger.imports import BATTERY
from operator_agent.ledger.settlements import StatementChanges
from operator_agent.settings import OperatorSettings

_MAX_HOMES_SHOWN = 20  # chosen so that the report fits on about one screen


def report_import(settings: OperatorSettings, ledger: Ledger, result: ImportResult) -> Iterator[Finding]:
    if result.days:
        whose = count_of(len(result.homes - {BATTERY}), "member") + " and the battery" * (
            BATTERY in result.homes
        )
        news = f"{len(result.changed_days)} of {count_of(len(result.days), 'day')} had something new"
        yield Finding(True, f"Read {whose}, from {result.days[0]} to {result.days[-1]}: {news}.")
    else:
        yield Finding(False, "Nothing was imported: the files have no readings for a member's days.")
    yield from report_changes(settings, result.changes)
    yield from _report_left_out(result)
    yield from _report_gateways(ledger, result)
    if result.days:
        yield from _report_unfinished_days(settings, ledger, result.days[0], result.days[-1])


def report_changes(settings: OperatorSettings, changes: Sequence[StatementChanges]) -> Iterator[Finding]:
    """Report how many statements were written, and the homes whose costs changed most."""
    new, corrected = sum(each.new_days for each in changes), sum(each.corrected_days for each in changes)
    if not changes:
        yield Finding(True, "No statement changed.")
        return
    yield Finding(True, f"Wrote {count_of(new, 'new statement')}, and corrected {corrected:,}.")
    moved = sorted(
        (each for each in changes if abs(each.correction_millicents) >= MILLICENTS_PER_CENT),
        key=lambda c: -abs(c.correction_millicents),
    )
    for each in moved[:_MAX_HOMES_SHOWN]:
        cents = each.correction_millicents / MILLICENTS_PER_CENT
        yield Finding(
            None,
            f"{each.home}'s energy costs {format_with_currency_code(abs(cents), settings.currency)} "
            f"{'more' if cents > 0 else 'less'}, in {count_of(each.corrected_days, 'corrected day')}.",
        )
    if more := len(moved[_MAX_HOMES_SHOWN:]):
        yield Finding(None, f"The costs of {count_of(more, 'other home')} moved by less.")


def _report_unfinished_days(
    settings: OperatorSettings, ledger: Ledger, first: date, last: date
) -> Iterator[Finding]:
    """Report what keeps these days from a final bill: missing readings or prices, or shadow mode."""
    traded = [day for each in ledger.days.between(first, last) if (day := ledger.days.get(each))]
    if absent := sorted(set(dates_between(first, last)) - {each.day for each in traded}):
        yield Finding(
            None,
            f"Not billed: {format_list(map(str, absent))}. "
            "A day must have ended, and have half of a member's readings.",
        )
    if unread := ledger.settlements.estimated_days(first, last):
        homes = format_list(f"{home} ({count_of(days, 'day')})" for home, days in unread.items())
        yield Finding(
            None,
            f"Readings are missing, and so estimated, for {homes}. Import them when they come. "
            "For a member who joined later, run `sunpool enrol --from`.",
        )
    if shadow := sum(each.shadow for each in traded):
        advice = (
            " If there is no battery, set battery.capacity_kwh = 0, "
            "and run `sunpool operator settle --reprice`."
        )
        yield Finding(
            None,
            f"Shadow mode: {count_of(shadow, 'day')} of these are not owed.{advice * settings.is_shadow}",
        )
    if unpriced := [
        each.day for each in traded if settings.uses_spot(each.day) and any("prices" in n for n in each.notes)
    ]:
        yield Finding(
            None,
            f"Day-ahead prices were missing for {format_list(map(str, unpriced))}, which took the "
            "fall-back prices. Add them to the price file, and run `sunpool operator settle --reprice`.",
        )


def _report_left_out(result: ImportResult) -> Iterator[Finding]:
    if result.unknown_meters:
        yield Finding(
            None,
            "No member has these meters, so they were left out: "
            f"{format_list(map(repr, result.unknown_meters), 20)}. "
            "Give --home, or `sunpool enrol DIR HOME --meter ID`, and import again.",
        )
    if result.days_outside_membership:
        meters = format_list(
            f"{name!r} ({count_of(days, 'day')})" for name, days in result.days_outside_membership.items()
        )
        yield Finding(None, f"Left out, since they were no member's on those days: {meters}.")
    if result.days_without_readings:
        meters = format_list(
            f"{name} ({count_of(days, 'day')})" for name, days in result.days_without_readings.items()
        )
        yield Finding(None, f"These meters have no readings yet, and count as zero: {meters}.")
    if result.expired_days:
        yield Finding(None, f"Left out {count_of(result.expired_days, 'day')} older than readings.keep_days.")
    if result.has_future_slots:
        yield Finding(None, "Slots that have not ended were left out. Check the file's dates, and the clock.")


def _report_gateways(ledger: Ledger, result: ImportResult) -> Iterator[Finding]:
    """Report the gateways whose readings differ from the distributor's, the largest difference first."""
    comparisons = sorted(result.comparisons.items(), key=lambda pair: -pair[1].difference_wh)
    for home, each in comparisons:
        if each.disagrees:
            yield Finding(
                None,
                f"{home}'s gateway disagrees with its meter by {each.difference_wh / 1000:,.1f} kWh, slot by "
                f"slot. It has a net import of {each.gateway_wh / 1000:z,.1f} kWh, "
                f"and the meter {each.meter_wh / 1000:z,.1f}."
                + " Its clamp looks reversed."
                * each.is_reversed,
            )
    outdated = ledger.daemon.outdated_gateways()
    if disputing := [home for home, each in comparisons if each.difference_wh and home in outdated]:
        yield Finding(
            None,
            f"The gateways of {format_list(disputing)} run Sunpool 1.0, "
            "which knows only its own readings, and "
            "calls a statement on the distributor's disputed. The bills stand. Upgrade those gateways.",
        )
