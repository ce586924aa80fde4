import pytest

from tests.support.dashboard import visit


@pytest.fixture(scope="module")
def visitor(billed):
    with visit(billed) as visitor:
        yield visitor


@pytest.mark.parametrize("host", ["localhost:8470", "LOCALHOST.", "127.0.0.1", "[::1]:80"])
def test_this_machines_names_are_served(visitor, host):
    assert visitor.get("/api/v1/status", headers={"host": host}).status_code == 200


@pytest.mark.parametrize(
    "host", ["rebound.example", "localhost.example", "127.0.0.1.example", "192.0.2.1", "[", ""]
)
def test_any_other_name_is_refused(visitor, host):
    assert visitor.get("/api/v1/status", headers={"host": host}).status_code == 421


def test_a_large_or_endless_body_is_refused(visitor):
    assert visitor.post("/login", content=b"a" * 4097).status_code == 413
    assert visitor.post("/login", content=iter([b"a"])).status_code == 411


@pytest.mark.parametrize("path", ["/", "/home", "/nowhere", "/api/v1/status", "/static/live.js"])
def test_every_reply_forbids_inline_script_and_framing(visitor, path):
    headers = visitor.get(path).headers
    policy = headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert (headers["cache-control"] == "no-store") != path.startswith("/static")
