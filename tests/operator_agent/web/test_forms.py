from datetime import date

import pytest
from pydantic import BaseModel, Field

from common.errors import InputError, StorageError
from operator_agent.web.forms import Form, version_of


class Price(BaseModel):
    day: date
    cents: float = Field(gt=0)
    note: str = "none"


def test_an_empty_field_takes_its_default_and_each_error_stands_at_its_field():
    good = Form.showing({"day": date(2026, 1, 2), "cents": " 3 ", "note": None})
    assert good.parse(Price) == Price(day=date(2026, 1, 2), cents=3)
    with (bad := Form.showing({"cents": 0})).catching_errors():
        bad.parse(Price)
    assert bad.errors == {"day": "Fill this in.", "cents": "Should be greater than 0."}


def test_only_an_input_error_is_caught():
    with (form := Form()).catching_errors("iban"):
        raise InputError("Wrong.")
    with form.catching_errors():
        form.files("statement")
    assert form.errors == {"iban": "Wrong.", "statement": "Choose a file."}
    with pytest.raises(StorageError), form.catching_errors():
        raise StorageError("Full.")


def test_a_form_that_was_drawn_before_another_change_is_refused():
    form = Form.showing({"version": version_of({"cents": 3})})
    form.require_version(version_of({"cents": 3}))
    for stale in (form, Form()):
        with pytest.raises(InputError, match="Somebody else has changed this"):
            stale.require_version(version_of({"cents": 4}))
