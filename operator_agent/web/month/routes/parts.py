"""Helpers for the monthly billing routes: parsing the billing period, paging lists, and file downloads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar
from urllib.parse import quote

from fastapi import Depends, HTTPException, Query, Response

from operator_agent.ledger.invoice_records import Period
from operator_agent.web.month.periods import parse_period_label

Row = TypeVar("Row")

# This is the largest upload allowed. It was chosen by judgement, to fit a year of quarter-hourly readings
# from a few hundred meters, or any bank statement.
UPLOAD_MEGABYTES = 200

PageNumber = Annotated[int, Query(ge=1, le=10**6)]
ShortText = Annotated[str, Query(max_length=100)]


def require_period(period: ShortText = "") -> Period:
    if found := parse_period_label(period):
        return found
    raise HTTPException(404, "There is no such period. Choose one on the Month page.")


ChosenPeriod = Annotated[Period, Depends(require_period)]


@dataclass(frozen=True)
class Paged(Generic[Row]):
    """One page of a long list."""

    rows: Sequence[Row]
    # This is the number of the current page, starting at 1.
    number: int
    # This is the total number of pages.
    count: int


def page_of(rows: Sequence[Row], number: int, size: int = 50) -> Paged[Row]:
    """Return page `number` of the rows, or the last page if there are not that many pages."""
    count = max(math.ceil(len(rows) / size), 1)
    number = min(number, count)
    return Paged(rows[(number - 1) * size : number * size], number, count)


def download(name: str, content: bytes, media_type: str) -> Response:
    """Return a response that the browser saves as a file with this name."""
    disposition = f'attachment; filename="{quote(name)}"'
    return Response(content, media_type=media_type, headers={"content-disposition": disposition})


def csv_download_response(name: str, text: str) -> Response:
    """Return a CSV download. It starts with a byte order mark, so that Excel reads the text as UTF-8."""
    return download(name, text.encode("utf-8-sig"), "text/csv")
