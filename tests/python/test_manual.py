"""The examples in the README and the manual are run as they stand."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND, PROJECT

README = PROJECT / "README.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


PAGES = [page for page in [README, *sorted(PROJECT.glob("docs/*.md"))] if blocks(page, "pycon")]


@pytest.mark.filterwarnings("ignore::resolq.Notice")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_examples_print_what_they_show(page):
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_no_example_of_the_package_escapes_that_test():
    assert PROJECT / "docs/python.md" in PAGES
    for page in [README, *PROJECT.glob("docs/*.md")]:
        assert not any("import resolq" in block for block in blocks(page, "python")), f"{page}: write it as pycon"


def test_the_readmes_commands_print_what_they_show():
    examples = [example for block in blocks(README, "console") for example in ("\n" + block).split("\n$ ")[1:]]
    assert examples
    for example in examples:
        line, _, shown = example.replace("\\\n", "").partition("\n")
        line = line.replace("cargo run -q --", "resolq")
        path = {"PATH": f"{COMMAND.parent}:/usr/bin:/bin"}
        done = subprocess.run(["sh", "-c", line], env=path, capture_output=True, encoding="utf-8", check=False)
        assert (done.stdout + done.stderr).rstrip() == shown.rstrip(), line


def test_a_type_checker_sees_the_types():
    Path("program.py").write_text(
        "import resolq\n"
        "session = resolq.Session('', ['a.db', {'t': {'x': [1]}}], people='people.csv')\n"
        "sql: str = session.compile('', dialect='duckdb').sql\n"
        "resolq.Session('', cleaned=session.resolve(), answers=session.run(''))\n"
        "session.run('', answers='cell')\n"
    )
    checker = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "program.py"]
    report = subprocess.run(checker, capture_output=True, text=True, check=False).stdout
    assert re.findall(r"program.py:(\d+): error", report) == ["5"], report
