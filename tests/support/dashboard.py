"""The real dashboard on a free loopback port."""

import re
from contextlib import contextmanager
from functools import cache

import httpx

from operator_agent.ledger import Ledger
from operator_agent.ledger.users import User, UserRole
from operator_agent.web.access.credentials import Credentials, credentials_file, hash_password, hash_secret
from operator_agent.web.server import Dashboard
from tests.support.processes import wait_until

PASSWORD, TOKEN = "four plain words here", "a-token-for-scripts"
_hashed = cache(hash_password)


def set_password(settings, password=PASSWORD):
    credentials = Credentials(password_scrypt=_hashed(password), token_sha256=hash_secret(TOKEN))
    credentials_file(settings).write_text(credentials.model_dump_json())


def add_user(settings, name="Tess", role="treasurer"):
    """An account whose password is PASSWORD."""
    with Ledger(settings) as ledger:
        ledger.users.save(User(name, UserRole(role), _hashed(PASSWORD)))


@contextmanager
def served(street, **options):
    """Its address. The street's clock times the sessions too."""
    with Dashboard(street.settings, street.clock, **{"real_clock": street.clock} | options) as dashboard:
        yield dashboard.url()


def bearer(secret):
    return {"authorization": f"Bearer {secret}"}


def cents_in(text):
    amounts = re.findall(r"(−|a credit of )?\$([\d,]+)\.(\d\d)", text)
    return [(-1 if minus else 1) * int(whole.replace(",", "") + part) for minus, whole, part in amounts]


class Visitor(httpx.Client):
    def __init__(self, url, verify=False, **options):
        super().__init__(base_url=url, verify=verify, trust_env=False, timeout=60, **options)

    def form_token(self, path="/home/login"):
        return re.search(r"\.form=(\w+)", self.get(path).headers["set-cookie"])[1]

    def submit(self, path, secret="", **options):
        return self.post(path, data={"form_token": self.form_token(), "secret": secret}, **options)

    def send_form(self, path, files=None, **fields):
        return self.post(path, data={"form_token": self.form_token()} | fields, files=files)

    def sign_in(self, name="Tess", password=PASSWORD):
        assert self.send_form("/login", name=name, secret=password).status_code == 303
        return self

    def finish_job(self, started):
        """Wait for the job that a reply started, and return the page that shows its end."""
        path = started.headers["location"]
        wait_until(lambda: self.get(f"{path}/progress").json()["state"] != "running")
        return self.get(path, follow_redirects=True)


@contextmanager
def visit(street, **options):
    with served(street) as url, Visitor(url, **options) as visitor:
        yield visitor
