from pathlib import Path

import pytest

from common.errors import StorageError
from tests.support.community import Community


@pytest.fixture
def elm(tmp_path):
    """Not yet running."""
    return Community.founded(tmp_path / "elm", "ann", "bob")


@pytest.fixture
def contents():
    return lambda folder: {
        str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.fixture
def crashing(monkeypatch):
    """Runs an action until its nth rename, where the disk is full. True if the action got that far."""

    def run(action, step):
        renames = iter(range(1, 1000))

        def failing(rename):
            def attempt(path, target):
                if next(renames) == step:
                    raise OSError(28, "No space left on device", str(path))
                return rename(path, target)

            return attempt

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", failing(Path.replace))
            patch.setattr(Path, "rename", failing(Path.rename))
            try:
                action()
            except StorageError as error:
                assert "run the same command again" in str(error)
                return True
        return False

    return run
