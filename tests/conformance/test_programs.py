"""What `fcodec conformance` says of programs that misbehave, or leave something out."""

import os
import sys

import pytest

from fountain_codec.cli.main import main
from fountain_codec.conformance import runner, suite
from fountain_codec.conformance.program import Program
from fountain_codec.conformance.protocol import Breakdown
from tests.conformance.helpers import ROOT

GREETING = "import os, sys, time; input(); print('ok', flush=True); "
SERVING = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
from spec.reference.driver import Driver
for line in sys.stdin:
    if line != "quit\\n":
        reply = "ok" if line.startswith("hello") else Driver().reply(line)
        print(reply.upper(), end="\\r\\n", flush=True)
"""


@pytest.fixture
def run(capsys):
    def run(script, *options):
        status = main(["conformance", *options, "--", sys.executable, "-c", script])
        return status, capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("input()", "at 'hello 1': the program exited with status 0 before it replied"),
        ("input(); print('error too new')", "at 'hello 1': got 'error too new'"),
        ("input(); print('Welcome!')", "printed 'Welcome!', which is not a reply"),
        ("input(); print()", "printed '', which is not a reply"),
        (GREETING + "input(); sys.exit(7)", "exited with status 7"),
        (GREETING + "input(); os.kill(os.getpid(), 9)", "was killed by signal 9"),
        (GREETING + "input(); os.write(1, b'\\x1b[2J\\xff\\n')", r"printed '\x1b[2J\xff'"),
        (GREETING + "input(); os.write(1, bytes(2**25)); input()", "bytes in place of a reply"),
        (SERVING + "sys.exit(23)", "exited with status 23"),
        (SERVING + "print('bye')", "printed 'bye' after its last reply"),
    ],
)
def test_a_broken_program_fails(run, script, complaint):
    status, output = run(script, "--group", "generator")
    assert status == 1
    assert output.splitlines()[-1].startswith("FAILED")
    assert complaint in output.splitlines()[-1]


def test_a_silent_program_is_given_up_and_ended(run, tmp_path):
    # Its child holds the pipe open too, as the program under a wrapper script would.
    os.mkfifo(fifo := tmp_path / "alive")
    watcher = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    script = f"import os, time; os.open({str(fifo)!r}, os.O_WRONLY); os.fork(); time.sleep(100)"
    status, output = run(script, "--timeout", "1s")
    assert status == 1
    assert "after 1 s, the program gave no reply line" in output
    os.set_blocking(watcher, True)
    assert os.read(watcher, 1) == b""
    os.close(watcher)


def test_a_program_that_does_not_read_cannot_block_the_runner():
    program = Program([sys.executable, "-c", "import time; time.sleep(100)"], timeout=0.2)
    with pytest.raises(Breakdown, match="did not read the command"):
        program.exchange("parse " + "00" * 2**20)
    program.close()


@pytest.mark.parametrize("group", runner.CHECKS)
@pytest.mark.parametrize("reply", ["ok", "ok zz 1", "ok 00", "complete", "request 00", "error"])
def test_one_reply_to_everything_fails_and_is_reported(group, reply):
    [result] = runner.run(
        lambda line: f"ok {group}" if "hello" in line else reply, runner.select([group])
    )
    assert result.passed + len(result.failures) == result.total
    assert result.failures


def test_failures_are_cut_short_unless_verbose(run):
    script = "import sys\nfor line in sys.stdin: line == 'quit\\n' or print('ok', flush=True)"
    total = len(suite.load("generator"))
    for options, shown in (((), 3), (("-v",), total)):
        status, output = run(script, "--group", "generator", *options)
        assert status == 1
        assert output.count(": at 'generator") == shown
        assert output.endswith(f"FAILED: 0 vectors passed, {total} failed\n")


def test_an_unsupported_group_is_reported_and_not_counted(run, monkeypatch):
    monkeypatch.setattr(runner, "CHECKS", {g: runner.CHECKS[g] for g in ("generator", "files")})
    status, output = run(SERVING)
    passed = len(suite.load("generator"))
    assert status == 0
    assert f"unsupported: {len(suite.load('files'))} not run" in output
    assert output.endswith(f"OK: {passed} vectors passed, 0 failed; unsupported: files\n")


def test_an_unsupported_group_fails_if_it_was_asked_for(run):
    status, output = run(SERVING, "--group", "files")
    assert status == 1
    assert output.endswith("FAILED: 0 vectors passed, 0 failed; unsupported: files\n")


def test_mistakes_on_the_command_line(capsys, tmp_path):
    assert main(["conformance", "--", str(tmp_path / "absent")]) == 1
    assert "absent: No such file" in capsys.readouterr().err
    assert main(["conformance", "--only", "no such name"]) == 2
    assert "no vector has 'no such name'" in capsys.readouterr().err
    assert main(["conformance", "--timeout", "0"]) == 2
    assert "--timeout must be above zero" in capsys.readouterr().err
