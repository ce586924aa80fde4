"""Made-up tariffs in the publishers' formats."""

WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI"]
ALL_DAYS = [*WEEKDAYS, "SAT", "SUN"]


def urdb_rate(**changes):
    """A summer peak from 15:00 to 20:00 on weekdays, and a cheap midday all year."""
    off_peak = [0] * 10 + [2] * 4 + [0] * 10
    peak = off_peak[:15] + [1] * 5 + [0] * 4
    return {
        "utility": "Elm Power",
        "name": "Made up",
        "approved": True,
        "energyratestructure": [
            [{"rate": 0.11, "adj": 0.015, "sell": 0.04}],
            [{"rate": 0.4, "adj": 0.02, "sell": 0.09}],
            [{"rate": 0.07, "sell": 0.01}],
        ],
        "energyweekdayschedule": [peak if 5 <= month <= 8 else off_peak for month in range(12)],
        "energyweekendschedule": [off_peak] * 12,
        "fixedchargefirstmeter": 12,
        "fixedchargeunits": "$/month",
    } | changes


def cdr_rate(dollars, *windows, key="timeOfUse"):
    times = [{"days": days, "startTime": start, "endTime": end} for days, start, end in windows]
    return {"rates": [{"unitPrice": str(dollars)}], key: times}


def cdr_season(first="01-01", last="12-31", **rates):
    return {"startDate": first, "endDate": last, "dailySupplyCharge": "1.10"} | (
        rates or {"singleRate": {"rates": [{"unitPrice": "0.30"}]}}
    )


def cdr_plan(*seasons, **contract):
    contract = {"isFixed": False, "timeZone": "LOCAL", "tariffPeriod": seasons or [cdr_season()]} | contract
    return {"data": {"brandName": "Elm", "effectiveFrom": "2026-01-01", "electricityContract": contract}}
