import json
import sys

import pytest

from mg_cli import main


@pytest.fixture
def mg(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder. Gives its JSON, its text, or its one line of error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(command, status=0):
        arguments = command.split() if isinstance(command, str) else command
        with pytest.raises(SystemExit) as exit_:
            main(arguments)
        out, err = capsys.readouterr()
        assert exit_.value.code == status, err
        if status == 2:
            assert (out, err.count("\n")) == ("", 1)
            return err
        return json.loads(out) if "--json" in arguments else out

    return run
