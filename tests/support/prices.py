"""Made-up day-ahead prices, in the providers' formats."""

from datetime import UTC, datetime


def stamp(instant):
    return f"{datetime.fromtimestamp(instant, UTC):%Y-%m-%dT%H:%M:%SZ}"


def price_csv(start, prices, unit="cents/kWh", seconds=1800):
    rows = [f"{stamp(start + seconds * n)},{price}" for n, price in enumerate(prices)]
    return "\n".join([f"start,price ({unit})", *rows]).encode()


def entsoe_document(start, eur_per_mwh):
    points = "".join(
        f"<Point><position>{n}</position><price.amount>{price}</price.amount></Point>"
        for n, price in enumerate(eur_per_mwh, 1)
    )
    edges = f"<start>{stamp(start)[:16]}Z</start><end>{stamp(start + 900 * len(eur_per_mwh))[:16]}Z</end>"
    return (
        '<?xml version="1.0" encoding="utf-8"?>'
        '<Publication_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">'
        "<type>A44</type><TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType>"
        f"<Period><timeInterval>{edges}</timeInterval><resolution>PT15M</resolution>{points}</Period>"
        "</TimeSeries></Publication_MarketDocument>"
    ).encode()


ENTSOE_NOTHING = (
    b"<Acknowledgement_MarketDocument><Reason><code>999</code><text>No matching data found for Data item"
    b"</text></Reason></Acknowledgement_MarketDocument>"
)


def octopus_page(start, pence):
    results = [
        {
            "value_exc_vat": price,
            "value_inc_vat": 1.05 * price,
            "valid_from": stamp(start + 1800 * n),
            "valid_to": stamp(start + 1800 * (n + 1)),
            "payment_method": None,
        }
        for n, price in enumerate(pence)
    ]
    return {"count": len(results), "next": None, "previous": None, "results": results[::-1]}
