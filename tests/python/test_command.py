"""The command that the wheel installs behaves as the binary does."""

import os
import signal
import subprocess
import sys
import time
from importlib.metadata import distribution
from pathlib import Path

import pytest
import resolq
from support import COMMAND, ENDLESS, PEOPLE, PROJECT, command


def test_the_wheel_is_abi3_typed_and_needs_nothing():
    wheel = distribution("resolq")
    assert "-abi3-" in wheel.read_text("WHEEL")
    assert all("extra ==" in requirement for requirement in wheel.requires)
    assert {"py.typed", "_native.pyi"} <= {file.name for file in wheel.files}
    assert Path(resolq.__file__).is_relative_to(sys.prefix)
    assert not Path(resolq.__file__).is_relative_to(PROJECT)
    assert command("--version").stdout == f"resolq {resolq.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "status", "says"),
    [
        (["run", *PEOPLE, "SELECT fone FROM people"], 1, "error: "),
        (["run", "--nonsense"], 2, "Usage: resolq run"),
        (["run", *PEOPLE, "--timeout", "0.1", ENDLESS], 3, "raise --timeout"),
    ],
)
def test_exit_statuses(arguments, status, says):
    done = command(*arguments)
    assert (done.returncode, done.stdout) == (status, "")
    assert says in done.stderr


def test_standard_input_and_a_name_that_is_not_utf8():
    rules = os.fsdecode(b"\xff.rules")
    Path(rules).write_text("rule on stdin: k -> v")
    done = command("run", "-r", rules, "-d", "-", "SELECT v FROM stdin", input="k,v\n1,a\n1,a\n1,b\n")
    assert (done.returncode, done.stdout, done.stderr) == (0, "v\na\n", "")


def test_the_module_runs_as_the_command():
    done = subprocess.run([sys.executable, "-m", "resolq", "--help"], capture_output=True, text=True, check=True)
    assert done.stdout == command("--help").stdout


def test_a_closed_pipe_ends_it_quietly():
    query = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200000) SELECT i FROM n"
    with subprocess.Popen([COMMAND, "run", *PEOPLE, query], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"i\n"
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


def test_ctrl_c_ends_it_and_leaves_no_file():
    arguments = [COMMAND, "run", *PEOPLE, "--timeout", "30", "-o", "out.csv", ENDLESS]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not list(Path().glob(".resolq-*")):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"")
    assert os.listdir() == ["fixtures"]


def test_with_closed_streams_a_notice_does_not_land_in_the_output():
    subprocess.run(["sh", "-c", '"$0" "$@" <&- >&- 2>&-', COMMAND, "resolve", *PEOPLE, "-o", "out.csv"], check=True)
    assert Path("out.csv").read_text() == command("resolve", *PEOPLE).stdout
