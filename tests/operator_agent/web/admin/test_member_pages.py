from datetime import date

from operator_agent.ledger import Ledger

ANNA = {"home": "elm-1", "name": "Anna Ash", "meters": "M1", "first_day": "2025-01-01"}


def test_a_change_on_a_day_keeps_the_past_and_a_correction_does_not(treasurer):
    def meters():
        return [treasurer.members.homes["elm-1"].on(date(2025, month, 1)).meters for month in (1, 6)]

    treasurer.save("/new-member", **ANNA)
    treasurer.save("/members/elm-1/terms", kind="correction", meters="M2")
    assert meters() == [("M2",), ("M2",)]
    treasurer.save("/members/elm-1/terms", status=422, kind="change", meters="M3")
    treasurer.save("/members/elm-1/terms", kind="change", change_day="2025-06-01", meters="M3")
    assert meters() == [("M2",), ("M3",)]
    assert "Anna Ash" in treasurer.read("/members?search=m3")
    assert "Anna Ash" not in treasurer.read("/members?search=m4")


def test_an_outdated_form_and_a_used_name_overwrite_nothing(treasurer):
    treasurer.save("/new-member", **ANNA)
    version = treasurer.version("/members/elm-1/details")
    treasurer.save("/members/elm-1/details", name="Anna Birch")
    treasurer.save("/members/elm-1/details", status=422, version=version, name="Anna Cedar")
    treasurer.save("/new-member", status=422, **ANNA)
    assert treasurer.members.homes["elm-1"].name == "Anna Birch"


def test_an_error_names_the_pages_controls_and_no_flag(treasurer):
    treasurer.save("/new-member", **ANNA)
    text = treasurer.save("/new-member", status=422, **ANNA | {"home": "elm-2"}).text
    assert "a last day with “Move out”" in text
    assert "--to" not in text


def test_a_leaver_is_followed_exported_and_erased(treasurer):
    treasurer.set_up().save("/new-member", **ANNA)
    treasurer.save("/members/elm-1/leave", last_day="2025-03-31")
    treasurer.save("/new-member", home="elm-1", name="Ben Beech", first_day="2025-04-01")
    assert treasurer.members.homes["elm-1"].meters == ("M1",)
    (leaver,) = treasurer.members.former
    assert treasurer.client.get(f"/downloads/members/{leaver}").json()["member"]["name"] == "Anna Ash"
    treasurer.save(f"/members/{leaver}/erase", status=422, confirmation="yes")
    treasurer.client.finish_job(treasurer.save(f"/members/{leaver}/erase", confirmation=leaver))
    assert "Anna" not in treasurer.folder.members_file.read_text() + treasurer.read("/log")


def test_a_list_is_stored_only_after_its_preview(treasurer):
    client = treasurer.client
    content = client.get("/downloads/member-list.csv").content + b"elm-1,Anna Ash,,,M1\r\n"
    preview = client.finish_job(client.send_form("/member-lists", files={"file": ("list.csv", content)}))
    assert "Anna Ash" in preview.text
    assert not treasurer.members.homes
    client.finish_job(client.send_form(preview.url.path))
    member = treasurer.members.homes["elm-1"]
    assert (member.name, member.gateway) == ("Anna Ash", False)


def test_a_credit_is_added_and_withdrawn(treasurer):
    def waiting():
        with Ledger(treasurer.settings) as ledger:
            return [entry.cents for entry in ledger.invoices.uninvoiced_entries()]

    treasurer.save("/new-member", **ANNA)
    treasurer.save("/charges", home="elm-1", kind="credit", amount="19.99", reason="Refund")
    assert waiting() == [-1999]
    assert "Credit of €19.99" in treasurer.read("/charges")
    treasurer.save("/charges/withdraw", "/charges", number="1")
    assert waiting() == []
    assert "Refund" in treasurer.read("/members/elm-1")


def test_members_called_new_and_list_have_pages(treasurer):
    for home in ("new", "list"):
        treasurer.save("/new-member", home=home, name=f"Anna {home}", share="1,5")
        assert f"<h1>Anna {home}</h1>" in treasurer.read(f"/members/{home}")
        assert treasurer.members.homes[home].share == 1.5
