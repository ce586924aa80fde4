import shutil
import socket
import ssl
import time
from datetime import UTC, datetime, timedelta

import pytest

from common.errors import InputError
from common.mqtt.probe import check_certificates
from operator_agent.accounts.members.credentials.pem import (
    certificate_pem,
    read_certificate,
    read_key,
)
from sunpool.provisioning.certificates import CA_LIFETIME, SERVER_LIFETIME, CertificateAuthority
from sunpool.provisioning.renewal import renew_certificates
from tests.support.community import Community, provision
from tests.support.processes import wait_until


def served(community, ca_file, name="127.0.0.1"):
    """The broker's certificate, under the strict checks that are the default from Python 3.13."""
    context = ssl.create_default_context(cafile=ca_file)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    with (
        socket.create_connection(("127.0.0.1", community.broker.port)) as plain,
        context.wrap_socket(plain, server_hostname=name) as secure,
    ):
        return secure.getpeercert(binary_form=True)


def warnings(community):
    findings = check_certificates(community.folder.read_settings().broker, time.time())
    return [finding.sentence for finding in findings if not finding.ok]


def test_check_warns_and_renewal_mends_it_on_a_running_broker(elm, contents):
    renew_certificates(elm.folder, datetime.now(UTC) - SERVER_LIFETIME + timedelta(days=10))
    bundles = contents(elm.folder.homes)
    with elm:
        ann = elm.connect("ann")
        [warning] = warnings(elm)
        assert "sunpool renew" in warning
        assert "authority" not in provision("renew", elm.path)
        wait_until(lambda: not warnings(elm))
        assert served(elm, elm.folder.bundle("ann").ca_file)
        assert ann.round_trip()
    assert contents(elm.folder.homes) == bundles


def test_the_certificate_gains_a_new_address_and_keeps_the_old(elm):
    for old, new in (("127.0.0.1", "old.example"), ("old.example", "new.example")):
        elm.operator_toml.write_text(elm.operator_toml.read_text().replace(old, new))
        provision("renew", elm.path)
    with elm:
        for name in ("old.example", "new.example", "localhost"):
            assert served(elm, elm.folder.ca_file, name)
        with pytest.raises(ssl.SSLCertVerificationError):
            served(elm, elm.folder.ca_file, "other.example")


def test_an_ageing_authority_is_extended_and_gateways_may_change_over_at_leisure(elm, tmp_path):
    long_ago = datetime.now(UTC) - CA_LIFETIME + timedelta(days=400)
    ageing = CertificateAuthority.self_signed(read_key(elm.folder.ca_key_file), long_ago)
    for file in (on_gateway := tmp_path / "ca.crt", elm.folder.ca_file):
        file.write_text(certificate_pem(ageing.certificate))
    oak = elm.neighbour(tmp_path / "oak", "cat")
    for community, home in ((elm, "ann"), (oak, "cat")):
        assert f"before {ageing.certificate.not_valid_after_utc.date()}" in provision("renew", community.path)
        extended = read_certificate(community.folder.bundle(home).ca_file)
        assert extended.not_valid_after_utc > datetime.now(UTC) + SERVER_LIFETIME
    with elm:
        assert served(elm, on_gateway) == served(elm, oak.folder.ca_file)


def test_a_damaged_certificate_is_replaced(elm):
    elm.folder.server_file.write_text("")
    provision("renew", elm.path)
    with elm:
        assert served(elm, elm.folder.ca_file)


def test_the_key_of_another_authority_signs_nothing(elm, tmp_path, contents):
    shutil.copy(Community.founded(tmp_path / "oak").folder.ca_key_file, elm.folder.ca_key_file)
    before = contents(elm.path)
    with pytest.raises(InputError, match="is not the key of"):
        provision("renew", elm.path)
    assert contents(elm.path) == before
