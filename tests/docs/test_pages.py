"""What can be checked of every page without running anything."""

import json
import re
import tomllib

import jsonschema
import pytest

from common.documents import validate_document
from common.game import best_response_kwh, held_back_kwh
from common.mqtt.message import Message
from common.protocol.codec import decode
from common.protocol.messages import FROM_HOMES, FROM_OPERATOR
from common.protocol.schemas import schema_files
from household_agent.market.audit import audit
from household_agent.settings import HomeSettings
from operator_agent.market.optimiser.plan import HomePlan
from operator_agent.market.rules.paper.tariff import PaperPlan
from operator_agent.market.rules.sharing.terms import SharingPlan
from operator_agent.settings import OperatorSettings
from sunpool.settings_reference import reference
from tests.support.manual import PAGES, ROOT, blocks, commands, text_of

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
COMMUNITY = {"community": "elm", "timezone": "Australia/Sydney", "broker": {"url": "mqtt://127.0.0.1"}}
SETTINGS = {
    "# operator.toml": (OperatorSettings, COMMUNITY),
    "# home.toml": (HomeSettings, COMMUNITY | {"home": "ann", "local_broker": COMMUNITY["broker"]}),
}


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", text_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_and_named_files_exist(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for path in re.findall(r"`((?:common|\w+_agent|sunpool|tests)/[\w/]+\.py)`", text_of(page)):
        assert (ROOT / path).exists(), path


def test_the_readme_leads_to_every_page():
    assert [page for page in PAGES if f"({page.relative_to(ROOT)})" not in text_of("README.md")] == [
        ROOT / "README.md"
    ]


def test_the_readmes_commands_are_among_those_that_other_pages_run():
    run = commands("docs/study.md") + commands("docs/dashboard.md")
    run.append(["demo", "--treasurer"])  # tests/sunpool/test_wheel.py runs this one
    assert commands("README.md") and all(command in run for command in commands("README.md"))


def test_every_settings_example_is_valid():
    examples = [(page, block) for page in PAGES for block in blocks(page, "toml")]
    assert len(examples) > 10
    for page, block in examples:
        model, base = SETTINGS[block.splitlines()[0]]
        validate_document(model, base | tomllib.loads(block), page, context=ROOT)


def test_the_generated_pages_are_current():
    assert text_of("docs/settings.md") == reference(), "run make docs"
    written = {file.name: text_of(file) for file in (ROOT / "docs/schemas").iterdir()}
    assert written == schema_files(), "run make docs"


def test_every_setting_is_explained():
    assert not re.findall(r"(?m)^(\|.*\|  \||None.*)$", reference())


def protocol_examples():
    """Each one's topic, kind and payload."""
    return re.findall(r"`(\S+/(\S+))`:\n\n```json\n(.*)", text_of("docs/protocol.md"))


def test_the_protocol_names_every_message_and_its_examples_are_valid():
    page = text_of("docs/protocol.md")
    assert set(re.findall(r"\(schemas/(.*?)\)", page)) == set(schema_files())
    examples = protocol_examples()
    assert len(examples) == len(blocks("docs/protocol.md", "json"))
    assert {f"{kind}.json" for _, kind, _ in examples} == set(schema_files())
    for topic, kind, payload in examples:
        jsonschema.validate(json.loads(payload), json.loads(schema_files()[f"{kind}.json"]))
        read = decode(Message(topic, payload.encode()), FROM_HOMES + FROM_OPERATOR)
        assert read.model_dump(mode="json", exclude_unset=True) == json.loads(payload)


def test_the_protocols_examples_follow_from_each_other():
    sent = {
        kind: decode(Message(topic, payload.encode()), FROM_HOMES + FROM_OPERATOR)
        for topic, kind, payload in protocol_examples()
    }
    offer, trade_kwh = sent["offer"], sent["answer"].trade_kwh
    for i, surplus_kwh in enumerate([1.5, -1]):
        prices = offer.price_slope[i], offer.price_base[i], offer.battery_price[i]
        held = held_back_kwh(*prices, offer.other_load_kwh[i] + offer.battery_grid_kwh[i], offer.home_count)
        assert trade_kwh[i] == pytest.approx(best_response_kwh(surplus_kwh, held))
    assert (sent["contract"].trade_kwh, sent["contract"].battery_price) == (trade_kwh, offer.battery_price)
    metered_wh = {slot.start: slot.net_wh for slot in sent["readings"].slots}
    assert sent["receipt"].stored == list(metered_wh)
    for market in ("", "sharing-"):
        assert audit(sent[f"{market}statement"], sent[f"{market}contract"], metered_wh) is None


def test_every_field_of_a_plan_is_described():
    described = set(re.findall(r"`(\w+)`", text_of("docs/formats.md")))
    assert {*PaperPlan.model_fields, *SharingPlan.model_fields, *HomePlan.model_fields} <= described


def test_every_known_fault_names_tests_that_exist():
    rows = re.findall(r"(?m)^\| (?!Fault ).*", text_of("tests/README.md").partition("## Known faults")[2])
    assert rows
    for row in rows:
        named = re.findall(r"`(\S+\.py)::(\w+)`", row)
        assert named, row
        for file, test in named:
            assert f"def {test}(" in text_of(f"tests/{file}"), test
