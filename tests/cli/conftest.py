"""The command line, run in this process and in a folder of its own."""

import pytest

from ogive.cli import main


@pytest.fixture
def ogive_(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        said = capsys.readouterr()
        assert code == status, said.err
        return said

    return run
