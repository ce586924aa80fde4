"""Reports to the user what an import, or a manual settlement, has done."""

from collections.abc import Iterator, Mapping
from datetime import date

from common.billing import MILLICENTS_PER_CENT
from common.community import DEFAULT_RATING_KW
from common.days import dates_between
from common.findings import Finding
from common.meter.meter import OVERLOAD_FACTOR
from common.text.formatting import count_of, format_list, format_with_currency_code
from operator_agent.accounts.invoices.changes import DayAmounts, InvoiceAmounts
from operator_agent.accounts.readings.importing import ImportResult
from operator_agent.accounts.readings.preview import ImportPreview
from operator_agent.ledger import Ledger
from operator_agent.ledger.meter_owners import BATTERY
from operator_agent.ledger.settlements import StatementChanges
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members

# The report lists at most this many homes, so that it fits on about one screen.
_MAX_HOMES_SHOWN = 20


def report_import(settings: OperatorSettings, ledger: Ledger, result: ImportResult) -> Iterator[Finding]:
    if result.days:
        whose = count_of(len(result.homes - {BATTERY}), "member") + " and the battery" * (
            BATTERY in result.homes
        )
        news = f"{len(result.changed_days)} of {count_of(len(result.days), 'day')} had something new"
        yield Finding(True, f"Read {whose}, from {result.days[0]} to {result.days[-1]}: {news}.")
    else:
        yield Finding(False, "Nothing was billed: the files have no readings for a member's days.")
    yield from report_changes(settings, ledger, result.changes, {})
    yield from _report_unbilled_readings(result.preview)
    yield from result.key.report()
    yield from _report_gateway_disagreements(ledger, result)
    if result.days:
        yield from _report_unfinished_days(settings, ledger, result.days[0], result.days[-1])
        yield from _report_awaited_readings(settings, ledger, result.days[0], result.days[-1])


def report_changes(
    settings: OperatorSettings, ledger: Ledger, changes: StatementChanges, before_repricing: DayAmounts
) -> Iterator[Finding]:
    """Report how many statements were written, and the homes whose invoices change most."""
    if changes.new_count + changes.corrected_count:
        new = count_of(changes.new_count, "new statement")
        yield Finding(True, f"Wrote {new}, and corrected {changes.corrected_count:,}.")
    else:
        yield Finding(True, "No statement changed.")
    differences = InvoiceAmounts(settings, ledger).differences(changes, before_repricing)
    cents_by_home = {home: sum(days) / MILLICENTS_PER_CENT for home, days in differences.items()}
    moved = sorted(
        (pair for pair in cents_by_home.items() if abs(pair[1]) >= 1), key=lambda pair: -abs(pair[1])
    )
    for home, cents in moved[:_MAX_HOMES_SHOWN]:
        yield Finding(
            None,
            f"{home} is invoiced {format_with_currency_code(abs(cents), settings.currency)} "
            f"{'more' if cents > 0 else 'less'}, for {count_of(len(differences[home]), 'corrected day')}.",
        )
    if more := len(moved[_MAX_HOMES_SHOWN:]):
        yield Finding(None, f"The invoices of {count_of(more, 'other home')} change by less.")


def _report_unfinished_days(
    settings: OperatorSettings, ledger: Ledger, first: date, last: date
) -> Iterator[Finding]:
    """Report why days from `first` to `last` have no final bill.

    The reasons are missing readings, missing prices, or shadow mode (a trial in which nothing is owed).
    """
    traded = [day for each in ledger.days.between(first, last) if (day := ledger.days.get(each))]
    if absent := sorted(set(dates_between(first, last)) - {each.day for each in traded}):
        yield Finding(
            None,
            f"Not billed: {format_list(map(str, absent))}. "
            "A day must have ended, and have half of a member's readings.",
        )
    if unread := ledger.settlements.estimated_days(first, last):
        homes = _format_day_counts(unread)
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
        each.day
        for each in traded
        if settings.uses_spot(each.day) and ledger.prices.missing(settings.calendar.day(each.day))
    ]:
        yield Finding(
            None,
            f"Day-ahead prices were missing for {format_list(map(str, unpriced))}, which took the "
            "fall-back prices. Add them to the price file, and run `sunpool operator settle --reprice`.",
        )


def _report_awaited_readings(
    settings: OperatorSettings, ledger: Ledger, first: date, last: date
) -> Iterator[Finding]:
    """Report the readings that have not come yet, or that the distributor will still replace."""
    members = read_members(settings.members_file).everyone
    unread = ledger.imports.homes_without_readings(first, last, members)
    if undated := [home for home in unread if not members[home].first_day]:
        yield Finding(
            None,
            f"The files have no readings for {format_list(undated)}. Check their meter ids. "
            "A member with no first day is billed from its first reading.",
        )
    if missing := ledger.imports.missing_meters(first, last, members):
        meters = _format_day_counts(
            {f"{home}'s {meter!r}": days for home, own in missing.items() for meter, days in own.items()}
        )
        yield Finding(None, f"These meters have no readings yet, and count as zero: {meters}.")
    if estimated := ledger.settlements.estimated_allocation_days(first, last):
        yield Finding(
            None,
            f"The distributor's allocation has not come for {_format_day_counts(estimated)}. "
            "The community's key estimates it until you import a file that has it.",
        )
    if provisional := ledger.settlements.provisional_days(first, last):
        yield Finding(
            None,
            f"The distributor's values are provisional for {_format_day_counts(provisional)}. "
            "They are billed, and are corrected when you import the final values.",
        )


def _format_day_counts(days_by_name: Mapping[str, int]) -> str:
    return format_list(f"{name} ({count_of(days, 'day')})" for name, days in days_by_name.items())


def _report_unbilled_readings(preview: ImportPreview) -> Iterator[Finding]:
    if preview.unknown_meters:
        yield Finding(
            None,
            f"No member has these meters: {format_list(map(repr, preview.unknown_meters), 20)}. "
            "Their readings are kept, and are billed once you run `sunpool enrol DIR HOME --meter ID`.",
        )
    high_kw = DEFAULT_RATING_KW * OVERLOAD_FACTOR
    if high := [
        f"{m.name!r} ({m.peak_kw:,.0f} kW)" for m in preview.meters if not m.is_known and m.peak_kw > high_kw
    ]:
        yield Finding(
            None,
            f"Check the unit before you enrol {format_list(high)}: that is more power than a home draws.",
        )
    if outside := {
        repr(m.name): m.days_without_member for m in preview.meters if m.is_known and m.days_without_member
    }:
        yield Finding(
            None,
            f"Kept but not billed, since they were no member's on those days: {_format_day_counts(outside)}.",
        )
    if preview.expired_days:
        yield Finding(
            None, f"Left out {count_of(preview.expired_days, 'day')} older than readings.keep_days."
        )
    if preview.has_future_slots:
        yield Finding(None, "Slots that have not ended were left out. Check the file's dates, and the clock.")


def _report_gateway_disagreements(ledger: Ledger, result: ImportResult) -> Iterator[Finding]:
    """Report the gateways whose readings differ from the distributor's, the largest difference first."""
    comparisons = sorted(result.gateways.items(), key=lambda pair: -pair[1].difference_wh)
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
