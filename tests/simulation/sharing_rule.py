"""A day's money under `sharing`, worked out slot by slot from docs/sharing.md with no code of the product."""

import math
from collections import Counter

from tests.simulation.plans import slot_prices
from tests.support.sharing import divided, taken_in_rounds


def share_day(community, day, terms, net_kwh, flow_kwh, delivered):
    """Return each home's cents by name, and the operator's revenue before credits and any demand charge.

    `terms` has each home's plan and share, and `delivered` the distributor's slots by home and start.
    """

    def prices(plan):
        sides = (slot_prices(plan, side, day, community.spot_cents) for side in ("import", "export"))
        return list(zip(*sides, strict=True))

    common, site = prices(community.plans["home"]), prices(community.plans["site"])
    own = {home: prices(plan) for home, (plan, _) in terms.items()}
    shares = {home: share if community.key == "fixed" else 1 for home, (_, share) in terms.items()}
    cents, revenue, is_single = {home: Counter() for home in terms}, 0, community.connection == "single"
    for slot, (start, flow) in enumerate(zip(day.slot_starts, flow_kwh, strict=True)):
        read = {home: delivered[home][start] for home in terms if start in delivered[home]}
        imports, exports = ({home: max(sign * net_kwh[home][slot], 0) for home in terms} for sign in (1, -1))
        if community.netting == "none" or community.allocation == "distributor":
            imports |= {home: each.import_wh / 1000 for home, each in read.items()}
            exports |= {home: each.export_wh / 1000 for home, each in read.items()}
        taken, given = _by_the_key(community, imports, exports, shares, flow)
        if community.allocation == "distributor":
            taken |= {home: each.taken_wh / 1000 for home, each in read.items()}
            given |= {home: each.given_wh / 1000 for home, each in read.items()}
        high, low = common[slot]
        margin = (1 - community.operator_share) * max(high - low - community.fee, 0) / 2
        for home in terms:
            buy, sell = own[home][slot]
            bought, sold = taken[home] * min(high - margin, buy), -given[home] * max(low + margin, sell)
            rest_bought, rest_sold = (imports[home] - taken[home]) * buy, (given[home] - exports[home]) * sell
            cents[home].update(
                total=bought + sold + rest_bought + rest_sold,
                baseline=imports[home] * buy - exports[home] * sell,
                sales=bought + is_single * rest_bought,
                purchases=sold + is_single * rest_sold,
            )
        spare = sum(given.values()) - sum(taken.values())
        stored, supplied = max(min(flow, spare), 0), max(min(-flow, -spare), 0)
        site_kwh = flow + (sum(imports.values()) - sum(exports.values()) if is_single else supplied - stored)
        revenue -= site_kwh * site[slot][site_kwh < 0]
        revenue -= community.fee * sum(taken.values()) + community.charging_fee * stored
    return cents, revenue + sum(each["sales"] + each["purchases"] for each in cents.values())


def site_import_in_rounds(community, terms, net_kwh, flow):
    """Return what the battery buys from the grid in a slot. It stores what the key's rounds leave over."""
    imports, exports = ({home: max(sign * kwh, 0) for home, kwh in net_kwh.items()} for sign in (1, -1))
    shares = {home: terms[home][1] if community.key == "fixed" else 1 for home in net_kwh}
    taken, given = _by_the_key(community, imports, exports, shares, flow)
    return flow - sum(given.values()) + sum(taken.values())


def _by_the_key(community, imports, exports, shares, flow):
    """Return what each home takes, and what it gives."""
    if community.key == "none":
        return dict.fromkeys(imports, 0), dict.fromkeys(imports, 0)

    def round_down(kwh):
        step = community.round_down_kwh
        return math.floor(round(kwh / step, 7)) * step if step else kwh

    spare = sum(exports.values())
    offered = spare + max(-flow, 0)
    if community.rounds:
        kwh = taken_in_rounds(
            [*imports.values(), -offered], [*shares.values(), 0], community.rounds, round_down
        )
        taken = dict(zip(imports, kwh[:-1], strict=True))
    else:
        weights = imports if community.key == "proportional" else shares
        taken = {home: round_down(kwh) for home, kwh in divided(offered, imports, weights).items()}
    return taken, divided(min(sum(taken.values()) + max(flow, 0), spare), exports, exports)
