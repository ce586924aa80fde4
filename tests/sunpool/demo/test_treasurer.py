from common.clock import SystemClock
from operator_agent.accounts.settings_edit import SettingsFile
from operator_agent.ledger import Ledger
from operator_agent.web.server import Dashboard
from sunpool.demo.treasurer import USER_NAME, generated_community
from tests.support.browser import browser
from tests.support.dashboard import PASSWORD, Visitor

PAGES = (
    *("/members", "/new-member", "/member-lists", "/members/home-2", "/members/home-2/terms", "/charges"),
    *("/prices", "/prices/edit/sharing", "/community", "/community/mail", "/backup"),
    *("/members/home-2/details", "/members/home-2/leave", "/members/home-2/erase"),
    *("/prices/reprice", "/community/mail/wording/de"),
)


def test_the_generated_community_has_a_closed_month_files_to_drop_in_and_accessible_pages(tmp_path):
    clock = SystemClock()
    with (
        generated_community(tmp_path, 0, PASSWORD, clock) as settings,
        Dashboard(settings, clock, is_trading=False) as pages,
        Visitor(pages.url()) as client,
    ):
        with Ledger(settings) as ledger:
            invoices = ledger.invoices.receivables()
        statement = (tmp_path / "files" / "generated-bank-statement.xml").read_text()
        assert len(invoices) == 8
        assert any(each.payment_reference in statement for each in invoices)
        assert len(list(tmp_path.glob("files/*.csv"))) == 1

        client.sign_in(USER_NAME).finish_job(
            client.send_form("/community/mail/test", recipient="a@example.org")
        )
        (mail,) = tmp_path.glob("mail/*.eml")
        assert "To: a@example.org" in mail.read_text()

        correction = "/prices/edit/sharing?period=0001-01-01"
        fields = {"local_import_price": "15", "local_export_price": "11", "fee": "0", "key": "proportional"}
        saved = client.send_form(correction, version=SettingsFile.read(settings).version, **fields)
        assert "already billed" in client.get(saved.headers["location"]).text

        with browser() as chromium:
            tab = chromium.open(pages.url() + "/members").sign_in(USER_NAME, PASSWORD)
            for path in PAGES:
                assert tab.page.goto(pages.url() + path).status == 200
                tab.check_page()
