"""Checks that a period has all its days, and all its readings."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from common.days import ONE_DAY, dates_between
from common.meter.meter import OVERLOAD_FACTOR
from common.text.formatting import format_list
from operator_agent.accounts.invoices.checks.warning import (
    ClosingWarning,
    WarningCode,
    format_days,
    format_homes,
    make_warning,
)
from operator_agent.accounts.invoices.drafting import DraftInvoices
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Period
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

_IMPORT_READINGS_ADVICE = (
    "Import the readings with `sunpool operator import`. "
    "If they come after the closing, the next invoices have a correction."
)


def check_period_days(
    ledger: Ledger, period: Period, draft: DraftInvoices, first_unfinished_day: date
) -> Iterator[ClosingWarning]:
    """Warn if the period has not ended, has days that cannot be billed, or follows uninvoiced days."""
    if period.last >= first_unfinished_day:
        yield make_warning(
            WarningCode.NOT_ENDED,
            [period.last],
            f"{period} has not ended, so this draft is not complete.",
            f"Draft it again from {period.last + ONE_DAY}.",
        )
    settled = {each.day for each in ledger.settlements.settlements(period.first, period.last)}
    if (
        missing := set(dates_between(period.first, min(period.last, first_unfinished_day - ONE_DAY)))
        - settled
    ):
        yield make_warning(
            WarningCode.MISSING_DAYS,
            missing,
            f"The ledger has nothing for {format_days(missing)}.",
            _IMPORT_READINGS_ADVICE,
        )
    if draft.shadow_days:
        yield make_warning(
            WarningCode.SHADOW_DAYS,
            draft.shadow_days,
            f"Nothing is charged for {format_days(draft.shadow_days)}: "
            "in shadow mode the battery is simulated.",
            "If there is no battery, set battery.capacity_kwh = 0 "
            "and run `sunpool operator settle --reprice`.",
        )
    if draft.totals_only_days:
        yield make_warning(
            WarningCode.ERASED_SLOTS,
            draft.totals_only_days,
            f"Slots were erased for {format_days(draft.totals_only_days)} before they were invoiced. "
            "The totals are exact, but energy sold to the grid or the battery is set against energy bought.",
            "To avoid this in future, close sooner or raise readings.keep_days.",
        )
    if skipped := ledger.invoices.days_never_closed(before=period.first):
        yield make_warning(
            WarningCode.EARLIER_DAYS_OPEN,
            skipped,
            f"No invoice covers {format_days(skipped)}, before this period.",
            "Close those days in a run of their own.",
        )
    if not draft.invoices:
        yield make_warning(
            WarningCode.NOTHING_TO_INVOICE,
            [],
            f"There is nothing to invoice, so {period} stays open.",
            "Check the dates, or import its readings.",
        )


def check_readings(
    ledger: Ledger, period: Period, draft: DraftInvoices, members: Mapping[str, Member]
) -> Iterator[ClosingWarning]:
    """Warn of meter readings that are missing, estimated or provisional, or that belong to no member."""
    first, last = period.first, period.last
    if ledger.days.between(first, last) and (
        unread := ledger.imports.homes_without_readings(first, last, members)
    ):
        yield make_warning(
            WarningCode.NO_READINGS,
            unread,
            f"There are no readings at all for {format_homes(unread)}.",
            "Check their meter numbers and dates with `sunpool enrol`, or import their readings.",
        )
    if missing := ledger.imports.missing_meters(first, last, members):
        meters = format_list(f"{meter} of {home}" for home, own in sorted(missing.items()) for meter in own)
        yield make_warning(
            WarningCode.MISSING_METERS,
            missing,
            f"Some meters' readings have not come: {meters}.",
            _IMPORT_READINGS_ADVICE,
        )
    if unknown := ledger.imports.unknown_meters(first, last):
        yield make_warning(
            WarningCode.UNKNOWN_METERS,
            unknown,
            f"Readings of {format_list(sorted(unknown))} belong to no member, and are not billed.",
            "If a meter is a member's, give it to that member with `sunpool enrol --meter`.",
        )
    if estimated := [invoice.home for invoice in draft.invoices if invoice.usage.estimated_days]:
        yield make_warning(
            WarningCode.ESTIMATES,
            estimated,
            f"Readings are missing, so estimates are in the amounts of {format_homes(estimated)}.",
            _IMPORT_READINGS_ADVICE,
        )
    if unallocated := ledger.settlements.estimated_allocation_days(first, last):
        yield make_warning(
            WarningCode.ESTIMATED_ALLOCATION,
            unallocated,
            f"The distributor's allocation has not come for {format_homes(unallocated)}, so it is estimated.",
            "Import the distributor's files that state the shared energy.",
        )
    if provisional := ledger.settlements.provisional_days(first, last):
        yield make_warning(
            WarningCode.PROVISIONAL,
            provisional,
            f"The distributor has marked values of {format_homes(provisional)} as provisional.",
            "Import its final values when they come. After the closing, they cause a correction.",
        )


def check_ratings(
    settings: OperatorSettings, ledger: Ledger, period: Period, members: Mapping[str, Member]
) -> Iterator[ClosingWarning]:
    """Warn of meter readings that are far above the power rating of the home's grid connection.

    The import normally refuses such readings. But it cannot check a meter that is not yet assigned to a
    member, so the check is repeated here.
    """
    too_high = set()
    for day in ledger.days.between(period.first, period.last):
        energy = ledger.meters.distributor_energy(day)
        peaks_kw = np.fmax.reduce(energy.measured_wh, axis=(1, 2)) * 3.6 / settings.calendar.slot_seconds
        for home, peak_kw in zip(energy.homes, peaks_kw.tolist(), strict=True):
            if home not in members or home == settings.sharing.site_home:
                continue
            if peak_kw > members[home].rating_kw * OVERLOAD_FACTOR * max(
                len(members[home].on(day).meters), 1
            ):
                too_high.add(home)
    if too_high:
        yield make_warning(
            WarningCode.ABOVE_RATING,
            too_high,
            f"The readings of {format_homes(too_high)} are far above the connection's rating.",
            "Import the file again with the right --unit, or raise `sunpool enrol --rating-kw`.",
        )
