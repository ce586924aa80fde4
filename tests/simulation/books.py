"""Each day's money, worked out again from the meters and the drawn prices, by the rules in the manual."""

from collections import defaultdict
from datetime import date

from common.days import ONE_DAY
from common.readings import Quality
from tests.simulation.agreement import reported_wh
from tests.simulation.plans import slot_prices, tax_percent, with_tax
from tests.simulation.sharing_rule import share_day, site_import_in_rounds
from tests.simulation.taxes import TaxAudit

# Shares and the paper's prices are billed to six decimals, and each part of a bill is rounded.
SLACK_MILLICENTS = 3


def _dot(one, other):
    return sum(a * b for a, b in zip(one, other, strict=True))


def _padded(series, day):
    return [0] * (day.slot_count - len(series)) + list(series)


class Audit:
    def __init__(self, world):
        self._world, self._community, self._ledger = world, world.community, world.server.daemon.ledger
        # The distributor's readings count only on the days of the membership, as its dates finally stand.
        self._delivered = {
            home: {
                start: slot
                for start, slot in slots.items()
                if world.community.members[home].is_member_on(world.calendar.day_at(start).date)
            }
            for home, slots in world.distributor.standing.items()
        }
        self._read_wh = {
            home: (
                reported_wh(world.gateways[home].daemon.records.database) if home in world.gateways else {}
            )
            | {start: slot.import_wh - slot.export_wh for start, slot in slots.items()}
            for home, slots in self._delivered.items()
        }
        self._taxes = TaxAudit(world.community)
        self._battery_kwh = dict(self._ledger.database.rows("SELECT start, flow_kwh FROM battery_slots"))
        self._peaks_kw = defaultdict(list)  # by month, of each day under `sharing`
        self._last = self._community.last_day
        self._days = self._ledger.days.between(date.min, self._last)

    def errors(self):
        for day in self._days:
            for error in self._of_day(self._world.calendar.day(day)):
                yield f"{day}: {error}"
        yield from self._of_invoices()
        yield from self._taxes.errors(self._ledger, self._world.tally)

    def _of_invoices(self):
        """With their corrections they come to what is owed, rounded once for each period."""
        if self._community.has_tax or self._community.membership_charge:
            return  # an invoice then differs from its statements, and `TaxAudit` checks it
        for home in self._community.members:
            latest = {
                each.day: each for _, each in self._ledger.settlements.statements(date.min, self._last, home)
            }
            owed = sum(each.owed_millicents for each in latest.values() if not each.shadow) / 1000
            invoiced = sum(invoice.total for _, invoice in self._ledger.invoices.of_home(home))
            if abs(invoiced - owed) > len(self._ledger.invoices.closings()) / 2:
                yield f"{home} is invoiced for {invoiced} cents, and owes {owed}."

    def _of_day(self, day):
        ledger = self._ledger
        traded, places = ledger.days.get(day.date), ledger.days.participations(day.date)
        books, latest = ledger.settlements.settlement(day.date), ledger.settlements.latest(day.date)
        bills = {home: each for home, each in latest.items() if not each.void}
        is_sharing = day.date >= self._community.sharing_from
        if books is None or is_sharing != (traded.market.model == "sharing"):
            yield "It is not settled, or not under its market."
            return
        if bills.keys() != (due := self._billed_homes(day, places, is_sharing)):
            yield f"It bills {sorted(bills)}, and should bill {sorted(due)}."
            return
        if any(each.total_millicents or each.owed_millicents for each in latest.values() if each.void):
            yield "A void statement charges something."
        paid = sum(each.total_millicents for each in bills.values())
        if not paid == books.homes_millicents == books.operator_millicents + books.grid_millicents:
            yield "What the homes pay is not what the operator and the grid receive."
        # Only the day on which trading began is billed in part.
        is_opening = traded.negotiation and not ledger.days.nearest_negotiated_days(day.date)[0]
        first = day.slot_at(min((each.start for each in bills.values()), default=day.start))
        if is_opening and not bills and day.date - ONE_DAY not in self._days:
            first = traded.first_slot
        if first not in (0, traded.first_slot if is_opening else 0):
            yield "Some of its slots are not billed."
        for home, bill in bills.items():
            yield from self._of_energy(home, bill, day.slot_starts[first:])
        is_idle = traded.shadow and not traded.negotiation
        flow = _padded([0 if is_idle else self._battery_kwh.get(s, 0) for s in day.slot_starts[first:]], day)
        net = {home: _padded([wh / 1000 for wh in bill.net_wh], day) for home, bill in bills.items()}
        tally = self._world.tally
        tally["days under sharing" if is_sharing else "days under the paper's models"] += 1
        tally["days with spot prices"] += bool(self._community.spot_cents)
        tally["corrections"] += books.revision - 1
        tally["contracts"] += sum(bool(place.contract) for place in places.values())
        tally["days with a battery at work"] += any(flow)
        tally["days on which it followed the load"] += any(ledger.following.followed(day))
        if is_sharing:
            amounts = self._under_sharing(day, books, bills, places, net, flow)
            yield from self._worse_off(bills)
        else:
            amounts = self._under_the_paper(day, books, bills, places, net, flow, traded)
        for what, millicents, cents in amounts:
            if abs(millicents - 1000 * cents) > SLACK_MILLICENTS * (1 + len(bills) * (what[0] == "T")):
                yield f"{what} is {millicents / 1000:.3f} cents, and should be {cents:.3f}."

    def _billed_homes(self, day, places, is_sharing):
        """The members. A trade with the battery stands, though the home turns out to have been none."""
        return {
            home
            for home, member in self._community.members.items()
            if (member.first_day or date.min) <= day.date <= (member.last_day or date.max)
            or (not is_sharing and home in places and places[home].contract)
        }

    def _of_energy(self, home, bill, starts):
        known = [self._read_wh[home].get(start) for start in starts]
        if bill.estimated_slots != [slot for slot, wh in enumerate(known) if wh is None]:
            yield f"{home}'s estimates are not in the slots that have no reading."
        if any(wh not in (None, billed) for wh, billed in zip(known, bill.net_wh, strict=True)):
            yield f"{home} is billed for other energy than was read."
        qualities = [each and each.quality for each in map(self._delivered[home].get, starts)]
        if bill.provisional_slots != [slot for slot, q in enumerate(qualities) if q == Quality.PROVISIONAL]:
            yield f"{home}'s statement marks other slots as provisional than the distributor does."

    def _worse_off(self, bills):
        for home, bill in bills.items():
            if bill.total_millicents > bill.baseline_millicents:
                yield f"{home} is worse off than on its own plan."

    def _under_sharing(self, day, books, bills, places, net, flow):
        community, tally = self._community, self._world.tally
        terms = {home: self._terms(home, day, places[home].contract) for home in bills}
        cents, revenue = share_day(community, day, terms, net, flow, self._delivered)
        tally["days with a key in rounds"] += bool(community.rounds)
        tally["days that the distributor allocated"] += any(
            b.allocated_by == "distributor" for b in bills.values()
        )
        for home, bill in bills.items():
            credit, own, plan = (
                _credit(day, places[home].contract, net[home], bill),
                cents[home],
                terms[home][0],
            )
            tally["credits for moved loads"] += bool(credit)
            revenue += credit
            daily_charge = with_tax(plan, plan["daily_charge"])
            yield f"{home}'s total", bill.total_millicents, own["total"] + credit
            yield f"{home}'s baseline", bill.baseline_millicents, own["baseline"]
            yield f"{home}'s daily charge", bill.daily_charge_millicents, daily_charge
            if not bill.shadow:
                sales = own["sales"] + daily_charge * (community.connection == "single")
                purchases = tax_percent(plan, "export"), own["purchases"] + credit
                self._taxes.add_day(home, day.date, [(tax_percent(plan, "import"), sales)], purchases)
        demand = self._demand_charge(day, terms, net, flow)
        self._world.tally["days with a demand charge"] += bool(demand)
        yield "The operator's revenue", books.operator_millicents, revenue - demand

    def _terms(self, home, day, contract):
        """Repricing leaves a home on the plan that its contract has."""
        plan, share = self._community.terms_of(home, day.date)
        if contract and home in self._community.repriced:
            stated, spot = contract.import_price[-1], self._community.spot_cents
            plan = min(
                (self._community.plans[name] for name in ("home", "own")),
                key=lambda each: abs(slot_prices(each, "import", day, spot)[-1] - stated),
            )
        return plan, share

    def _demand_charge(self, day, terms, net, flow):
        """What the day adds to the month's peak times the month's days."""
        community, site_kwh = self._community, [0]
        for slot, battery in enumerate(flow):
            members = sum(kwh[slot] for kwh in net.values())
            if community.connection == "single":
                site_kwh.append(battery + members)
            elif community.rounds:
                in_slot = {home: kwh[slot] for home, kwh in net.items()}
                site_kwh.append(site_import_in_rounds(community, terms, in_slot, battery))
            else:
                site_kwh.append(battery - max(-members, 0) * (community.key != "none"))
        peaks = self._peaks_kw[day.date.replace(day=1)]
        before = max(peaks, default=0) * len(peaks)
        peaks.append(max(site_kwh) * 3600 / day.slot_seconds)
        site = community.plans["site"]
        return (max(peaks) * len(peaks) - before) * with_tax(site, site["demand_charge"])

    def _under_the_paper(self, day, books, bills, places, net, flow, traded):
        """Where the feeder was not read, its load is the plan's, moved by as much as the members' meters."""
        baseline = list(traded.plan.baseline_load_kwh)
        for home, bill in bills.items():
            place, first = places[home], day.slot_at(bill.start)
            for slot in {*range(len(bill.net_wh))} - {*bill.estimated_slots}:
                baseline[first + slot] += net[home][first + slot] - place.expected_kwh[first + slot]
            for slot in bill.estimated_slots:
                expected = place.expected_kwh[first + slot]
                baseline[first + slot] += round(expected * 1000) / 1000 - expected
        # A tariff that was calibrated without the feeder's history does not suit the feeder's real load.
        if not traded.market.guessed and (read := self._world.feeds.feeder_kwh).keys() & day.slot_starts:
            baseline = [read.get(start, kwh) for start, kwh in zip(day.slot_starts, baseline, strict=True)]
            self._world.tally["days priced by the feeder's meter"] += 1
        bases, spot, terms = (
            traded.market.price_base,
            self._community.spot_cents,
            self._community.settings.tariff,
        )
        if spot:
            bases = [spot[s] + terms.markup if s in spot else terms.bands[0].price for s in day.slot_starts]
        tariff = list(zip(traded.market.price_slope, bases, baseline, flow, strict=True))
        price = [slope * (load + battery) + base for slope, base, load, battery in tariff]
        idle_price = [slope * load + base for slope, base, load, _ in tariff]
        revenue = -_dot(flow, price)
        for home, bill in bills.items():
            trade = battery_price = [0] * day.slot_count
            adjustment = 0
            if contract := places[home].contract:
                trade, battery_price = _padded(contract.trade_kwh, day), _padded(contract.battery_price, day)
                adjustment = contract.adjustment_millicents / 1000
            to_operator = _dot(trade, price) - _dot(trade, battery_price) + adjustment
            total, revenue = _dot(net[home], price) + to_operator, revenue + to_operator
            yield f"{home}'s total", bill.total_millicents, total
            yield f"{home}'s baseline", bill.baseline_millicents, _dot(net[home], idle_price)
            if not bill.shadow:
                sold = _dot([min(n + t, 0) for n, t in zip(net[home], trade, strict=True)], price)
                sold -= _dot([max(t, 0) for t in trade], battery_price)
                sales = [(self._community.tax_percent, total - adjustment - sold), (0, adjustment)]
                self._taxes.add_day(home, day.date, sales, (0, sold))
        yield "The operator's revenue", books.operator_millicents, revenue


def _credit(day, contract, net, bill):
    """docs/loads.md's share of the contract's adjustment, in cents."""
    if not (contract and contract.moved_kwh and any(contract.moved_kwh)):
        return 0
    moved, trade = _padded(contract.moved_kwh, day), _padded(contract.trade_kwh, day)
    unread = {day.slot_at(bill.start) + slot for slot in bill.estimated_slots}
    read = [
        (n, -t - m, m)
        for slot, (n, t, m) in enumerate(zip(net, trade, moved, strict=True))
        if slot not in unread
    ]
    shown = sum((n - first) * m for n, first, m in read) / _dot(moved, moved)
    possible = 2 * sum(abs(n) for n, _, _ in read) / sum(map(abs, moved))
    return contract.adjustment_millicents / 1000 * max(min(shown, possible, 1), 0)
