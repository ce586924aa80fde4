from tests.support.provisioning_fixtures import contents, crashing, elm  # noqa: F401
