"""Checks that each of the reader's questions can be answered from the error alone."""

import pickle

import pytest

from common.readings import QuestionError
from tests.support.meter_files import Files, lines, table

AMBIGUOUS = {
    "date_order": table("Time,Import kWh", [1, 2], "2024-03-04T00:00", spelling="%d/%m/%Y %H:%M"),
    "decimal": lines(
        "Time;Import kWh", "2024-01-15 00:00;1.234", "2024-01-15 00:30;1,234", "2024-01-15 01:00;0"
    ),
    "label": table("Time,Import kWh", [1, 2] * 10, "2024-01-15T00:30"),
    "unit": table("Time,Import", [1, 2, 1]),
    "measures": table("Time,kWh", [0.01] * 18 + [1, 2] * 6 + [0.2] * 18),
    "sign": table("Time,Net kWh", [-1, -2] * 6 + [1, 2] * 18),
}


@pytest.mark.parametrize("option", AMBIGUOUS)
def test_each_answer_lets_the_file_be_read(tmp_path, option):
    files = Files(tmp_path)
    with pytest.raises(QuestionError) as raised:
        files.read(AMBIGUOUS[option])
    question = pickle.loads(pickle.dumps(raised.value))
    assert (question.option, len(question.answers) > 1) == (option, True)
    assert "--" not in question.prompt
    for value, label in question.answers:
        assert f"--{option.replace('_', '-')} {value}" in str(question)
        assert label != value
        assert files.read(AMBIGUOUS[option], **{option: value}).homes
