"""Generated days under `sharing`, and docs/sharing.md's rule worked out slot by slot with no shared code."""

import numpy as np

from sunpool.case.sharing import SharingCase
from tests.support.cases import generated_case

PLANS = {
    "home": {
        "import": [
            {"begins": "07:00", "price": 30},
            {"begins": "16:15", "price": 55},
            {"begins": "22:00", "price": 17},
        ],
        "export": 5,
    },
    "flat": {"import": 26, "export": 14, "daily_charge": 90},
}
TABLES = {"market": {"model": "sharing"}, "sharing": {"plan": "home", "fee": 3}, "plans": PLANS}
TOML = 'market.model = "sharing"\nsharing.plan = "home"\nplans.home = { import = 35, export = 5 }\n'


def sharing_case(seed, *, homes=None, slots=None, own_plans=True, **sharing):
    """Any connection and key. Prices and fees may be negative, and a plan may pay more than it charges."""
    chance = np.random.default_rng([seed, 2])
    paper = generated_case(seed, homes=homes, slots=slots, losses="net")
    count = paper.slot_count

    def price(low, high):
        return np.repeat(chance.uniform(low, high, 4), -(-count // 4))[:count].round(3).tolist()

    table = {
        "connection": str(chance.choice(["separate", "single"])),
        "key": str(chance.choice(["proportional", "equal", "fixed", "none"])),
        "operator_share": chance.choice([0, 0.3, 1]),
        "import_price": price(10, 60),
        "export_price": price(-8, 14),
    } | sharing
    if chance.integers(2):
        table |= {"site_import_price": price(-10, 40), "site_export_price": price(-14, 10)}
    if table["connection"] == "separate":
        table = {"fee": price(-6, 12), "charging_fee": price(0, 4)} | table
    members = {}
    for name, home in paper.homes.items():
        members[name] = dict(home) | {"share": chance.choice([0, 1, 2.5])}
        if own_plans and chance.integers(2):
            members[name] |= {"import_price": price(-5, 70), "export_price": price(-5, 40)}
    return SharingCase.model_validate(dict(paper.feeder) | {"format": 1, "sharing": table, "homes": members})


def divided(total, needs, weights):
    """Hands out by weight again and again, until nothing is left."""
    got = dict.fromkeys(needs, 0.0)
    for _ in range(len(needs) + 1):
        hungry = [home for home in needs if needs[home] - got[home] > 1e-12]
        weight = {home: weights[home] for home in hungry}
        weight = weight if any(weight.values()) else dict.fromkeys(hungry, 1)
        left = total - sum(got.values())
        for home in hungry:
            got[home] = min(needs[home], got[home] + left * weight[home] / sum(weight.values()))
    return got


def by_the_rule(case, net_kwh, flow_kwh):
    """Each home's cost and baseline in each slot, and what the operator earns in the day."""
    terms, revenue = case.sharing, 0.0
    costs, baselines = ({home: [] for home in net_kwh} for _ in range(2))
    for slot, flow in enumerate(flow_kwh):

        def of(*choices, slot=slot):
            return next((series[slot] for series in choices if series), 0)

        imports = {home: max(net[slot], 0) for home, net in net_kwh.items()}
        exports = {home: max(-net[slot], 0) for home, net in net_kwh.items()}
        wanted, spare, charge, discharge = (
            sum(imports.values()),
            sum(exports.values()),
            max(flow, 0),
            max(-flow, 0),
        )
        between = stored = supplied = 0
        if terms.key != "none":
            between = min(wanted, spare)
            stored, supplied = min(charge, spare - between), min(discharge, wanted - between)
        fixed = {home: case.homes[home].share for home in net_kwh}
        weights = {"equal": dict.fromkeys(net_kwh, 1), "fixed": fixed}.get(terms.key, imports)
        taken, given = (
            divided(between + supplied, imports, weights),
            divided(between + stored, exports, exports),
        )
        spread = of(terms.import_price) - of(terms.export_price) - of(terms.fee)
        margin = (1 - terms.operator_share) * max(spread, 0) / 2
        for home in net_kwh:
            own = case.homes[home]
            buy, sell = of(own.import_price, terms.import_price), of(own.export_price, terms.export_price)
            local = taken[home] * min(of(terms.import_price) - margin, buy)
            local -= given[home] * max(of(terms.export_price) + margin, sell)
            cost = local + (imports[home] - taken[home]) * buy - (exports[home] - given[home]) * sell
            costs[home].append(cost)
            baselines[home].append(imports[home] * buy - exports[home] * sell)
            revenue += cost if terms.connection == "single" else local
        site = wanted - spare + flow if terms.connection == "single" else flow - stored + supplied
        site_buy, site_sell = (
            of(terms.site_import_price, terms.import_price),
            of(terms.site_export_price, terms.export_price),
        )
        revenue -= site * (site_buy if site > 0 else site_sell)
        revenue -= of(terms.fee) * (between + supplied) + of(terms.charging_fee) * stored
    return costs, baselines, revenue


def taken_in_rounds(net, shares, rounds, round_down=lambda amount: amount):
    """Return what each member takes in one slot, when what is left is offered by shares in each round."""
    taken, offered = [0] * len(net), sum(-min(each, 0) for each in net)
    for _ in range(rounds):
        left = offered - sum(taken)
        for row, share in enumerate(shares):
            if share and left > 0:
                taken[row] += round_down(min(max(net[row], 0) - taken[row], left * share / sum(shares)))
    return taken
