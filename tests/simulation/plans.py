"""Drawn retail plans and spot prices, and what docs/tariffs.md says that a kWh then costs."""

from common.days import ONE_DAY, dates_between

_BAND_HOURS = [0, 7, 16, 22]
_FALLBACK_CENTS = 9


def draw_plan(chance, has_spot, has_tax):
    """Return a plan's settings, except that `import` and `export` are a price for each band."""

    def bands(low, high):
        prices = [round(chance.uniform(low, high), 2) for _ in _BAND_HOURS]
        return prices if chance.random() < 0.3 else prices[:1] * len(prices)

    # An export price above the import price makes a day ten times as slow to plan.
    exports = bands(-5, 40) if chance.random() < 0.02 else bands(0, 10)
    plan = {"import": bands(20, 55), "export": exports, "daily_charge": chance.choice([0, 85.5])}
    if has_spot and chance.random() < 0.8:
        plan |= {"import_spot_factor": chance.choice([1, 1.1]), "export_spot_factor": chance.choice([0, 1])}
        plan["spot_fallback"] = _FALLBACK_CENTS
    if has_tax:
        plan |= {"tax_percent": chance.choice([10, 20]), "export_tax_percent": chance.choice([0, 13])}
        plan["tax_included"] = chance.random() < 0.3
    return plan


def as_table(plan):
    def as_setting(bands):
        if len(set(bands)) == 1:
            return bands[0]
        return [{"begins": f"{h:02}:00", "price": price} for h, price in zip(_BAND_HOURS, bands, strict=True)]

    return plan | {side: as_setting(plan[side]) for side in ("import", "export")}


def draw_spot_prices(chance, calendar, first_day, last_day):
    """Return cents by start. Some slots have no price, and now and then a whole day has none."""
    cents, gaps = {}, chance.choice([0, 0, 0.05])
    for day in dates_between(first_day - ONE_DAY, last_day + ONE_DAY * 2):
        if not (first_day <= day <= last_day and chance.random() < 0.1):
            starts = [start for start in calendar.day(day).slot_starts if chance.random() >= gaps]
            cents |= {start: round(chance.uniform(-5, 20), 2) for start in starts}
    return cents


def tax_percent(plan, side):
    return plan.get("tax_percent" if side == "import" else "export_tax_percent", 0)


def with_tax(plan, cents, side="import"):
    """Return one of the plan's own figures with its tax."""
    return cents if plan.get("tax_included") else cents * (1 + tax_percent(plan, side) / 100)


def slot_prices(plan, side, day, spot_cents):
    factor = plan.get(f"{side}_spot_factor", 0) * (1 + tax_percent(plan, side) / 100)
    return [
        with_tax(plan, plan[side][sum(minute >= 60 * hour for hour in _BAND_HOURS) - 1], side)
        + factor * spot_cents.get(start, _FALLBACK_CENTS)
        for start, minute in zip(day.slot_starts, day.wall_minutes(), strict=True)
    ]
