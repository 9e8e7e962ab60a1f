import shutil
import warnings

import pytest
from support import PROJECT

import resolq


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    """Each test runs in a folder of its own, with a copy of the fixtures. A notice that it does not expect fails it."""
    shutil.copytree(PROJECT / "fixtures", tmp_path / "fixtures")
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("error", resolq.Notice)


@pytest.fixture
def contacts():
    return resolq.Session("fixtures/person.rules", "fixtures/contacts.csv")


@pytest.fixture
def people():
    return resolq.Session("fixtures/people.rules", "fixtures/people.csv")
