import re

import pytest

from operator_agent.ledger.users import UserRole
from operator_agent.web.access import users
from tests.support.dashboard import PASSWORD, Visitor, add_user, served
from tests.support.ledgers import Street

NEW_PASSWORD = "five other plain words here"


@pytest.fixture
def street(tmp_path):
    street = Street(tmp_path)
    add_user(street.settings)
    return street


@pytest.fixture
def tess(street):
    with served(street, is_trading=False) as url, Visitor(url) as visitor:
        yield visitor.sign_in()


def link_in(reply):
    return re.search(r"/join/[\w-]+", reply.text)[0]


def join(url, link, password=NEW_PASSWORD, **fields):
    visitor = Visitor(url)
    return visitor, visitor.send_form(link, **{"password": password, "repeated": password} | fields)


def test_an_invitation_works_once_in_its_own_name_and_removal_ends_the_session(street, tess):
    link = link_in(tess.send_form("/accounts", name=" Rita  Müller ", role="reader"))
    assert [Visitor(tess.base_url).get(link).status_code for _ in range(2)] == [200, 200]
    _, refused = join(tess.base_url, link, "short", repeated="other")
    assert refused.status_code == 422 and "passwords differ" in refused.text and "12 to 256" in refused.text
    rita, _ = join(tess.base_url, link, name="Tess", role="treasurer")
    assert join(tess.base_url, link)[1].status_code == 404
    assert "Rita Müller" in rita.get("/accounts").text and "Invite somebody" not in rita.get("/accounts").text
    assert rita.send_form("/accounts/remove", person="Tess").status_code == 403
    Visitor(tess.base_url).sign_in("rita MÜLLER", NEW_PASSWORD)

    tess.send_form("/accounts/remove", person="Rita Müller")
    assert ["can no longer sign in" in tess.get("/accounts").text for _ in range(2)] == [True, False]
    assert rita.get("/log").headers["location"] == "/login?next=%2Flog"
    assert [entry.author for entry in street.ledger.log.entries()] == ["Tess", "Rita Müller", "Tess"]
    assert link[6:] not in str(street.ledger.log.entries())


def test_a_link_ends_in_time_when_replaced_and_with_its_issuer(street, tess):
    first, second = (link_in(tess.send_form("/accounts", name=name, role="reader")) for name in ("Al", "AL"))
    add_user(street.settings, "Tom")
    toms = link_in(Visitor(tess.base_url).sign_in("Tom").send_form("/accounts", name="Bo", role="treasurer"))
    tess.send_form("/accounts/remove", person="Tom")
    assert [tess.get(link).status_code for link in (first, second, toms)] == [404, 200, 404]
    street.clock.advance(users.INVITATION_DAYS * 86_400)
    assert tess.get(second).status_code == 404


def test_a_new_password_ends_the_old_one_and_its_sessions(tess):
    link = link_in(tess.send_form("/accounts/password", person="Tess"))
    assert tess.get("/log").status_code == 200
    again, _ = join(tess.base_url, link)
    assert (tess.get("/log").status_code, again.get("/log").status_code) == (303, 200)
    wrong = [tess.send_form("/login", name=name, secret=PASSWORD) for name in ("Tess", "Nobody")]
    assert all(each.status_code == 403 and "do not match" in each.text for each in wrong)


def test_the_only_treasurer_stays_and_a_bad_name_is_kept_with_its_error(tess):
    assert "only treasurer" in tess.send_form("/accounts/remove", person="Tess").text
    for name, kept in [("tess", "tess"), ("root (command)", "root (command)"), ("<b>", "&lt;b&gt;")]:
        reply = tess.send_form("/accounts", name=name, role="reader")
        assert (
            reply.status_code == 422 and f'value="{kept}"' in reply.text and 'id="error-name"' in reply.text
        )


def test_the_first_accounts_link_ends_once_there_is_a_treasurer(tmp_path):
    street = Street(tmp_path)
    first = users.invite_first_treasurer(street.ledger, "root (command)", street.clock.now())
    named = users.invite(street.ledger, "Tom", UserRole.TREASURER, "root (command)", street.clock.now())
    with served(street) as url:
        assert "there is none yet" in Visitor(url).get("/log", follow_redirects=True).text
        assert join(url, named)[1].status_code == 303
        assert join(url, first, name="Eve")[1].status_code == 404


@pytest.mark.parametrize("target", ["//example.org", "https://example.org", "/\\example.org", "/\t/x"])
def test_signing_in_leads_only_to_this_site(tess, target):
    fields = {"form_token": tess.form_token(), "name": "Tess", "secret": PASSWORD}
    assert tess.post("/login", params={"next": target}, data=fields).headers["location"] == "/"


def test_the_log_is_paged_and_a_reader_sees_no_whole_iban(street, tess):
    iban = "DE89370400440532013000"
    with street.ledger.database.transaction():
        for number in range(51):
            changes = {"iban": (None, iban), "name": (None, f"<i>{number}.")}
            street.ledger.log.add(street.clock.now(), "Tess", "member", changes, f"home-{number % 2}")
    newest = tess.get("/log").text
    assert iban in newest and "&lt;i&gt;50." in newest and "&lt;i&gt;0." not in newest
    older = tess.get(re.search(r'href="([^"]*)">Older', newest)[1].replace("&amp;", "&")).text
    assert "&lt;i&gt;0." in older and "Older" not in older
    assert tess.get("/log?home=home-1").text.count(iban) == 25
    add_user(street.settings, "Rita", "reader")
    masked = Visitor(tess.base_url).sign_in("Rita").get("/log").text
    assert iban not in masked and "DE…3000" in masked
