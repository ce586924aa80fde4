"""The options for reading a bank statement. Every command loads this module, so it imports little."""

from typing import Literal

from pydantic import Field

from common.readings.options import DateOrder
from common.settings import Section


class StatementOptions(Section):
    """The answers to the readers' questions."""

    account: str | None = Field(None, description="Another IBAN that is also the community's.")
    date_order: DateOrder | None = Field(None, description="The order of day, month and year in a table.")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark in a table.")
    date_column: int | None = Field(None, ge=1, description="The booking date's column, counted from 1.")
    amount_column: int | None = Field(None, ge=1, description="The amount's column, counted from 1.")
    encoding: str | None = Field(None, description="A table's encoding, such as cp1250.")
