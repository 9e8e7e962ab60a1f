import shutil

import pytest
import resolq
from support import PROJECT


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    """Each test runs in a folder of its own, with a copy of the fixtures."""
    shutil.copytree(PROJECT / "fixtures", tmp_path / "fixtures")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def contacts():
    return resolq.Session("fixtures/person.rules", "fixtures/contacts.csv")


@pytest.fixture
def people():
    return resolq.Session("fixtures/people.rules", "fixtures/people.csv")
