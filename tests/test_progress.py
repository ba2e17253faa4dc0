import pytest

from contextlogit import progress


@pytest.mark.parametrize(
    ("terminal", "patience", "shown"),
    [(True, 0, True), (True, 3600, False), (False, 0, False)],
    ids=["long work", "short work", "a log file"],
)
def test_a_bar_shows_only_for_long_work_on_a_terminal(monkeypatch, capsys, terminal, patience, shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", patience)
    with progress.progress("Counting", 4) as report:
        report(1)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert ("Counting" in printed.err and "25%" in printed.err) == shown
