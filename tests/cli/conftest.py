import pytest

from robsched.cli import main

ESTIMATES = "task,nominal,deviation\nhip,0.058,0.95\nknee,0.1945,0.75\neye,0.5866,0.48\n"
HISTORY = "task,2026-01-01,2026-01-02,2026-01-03\na,4,5,4\nb,3,3,9\nc,2,3,2\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day.csv").write_text(ESTIMATES)
    (tmp_path / "past.csv").write_text(HISTORY)

    def command(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as exit_:
            status = exit_.code
        return status, *capsys.readouterr()

    return command
