import shlex

import pytest

from sweep._cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(shlex.split(line)) == code, capsys.readouterr()
        printed = capsys.readouterr()
        return printed.err if code == 2 else printed.out

    return run


@pytest.fixture
def refused(cli, tmp_path):
    """Checks that a command line gets one line on stderr and leaves nothing, and returns it."""

    def run(line):
        before = set(tmp_path.iterdir())
        message = cli(line, code=2)
        assert message.startswith("sweep: error: ") and message.count("\n") == 1
        assert set(tmp_path.iterdir()) == before
        return message

    return run
