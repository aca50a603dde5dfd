import csv
import io
import json
import sys

import pytest
from PIL import Image

from fountain_codec.analysis import figures
from fountain_codec.analysis.trials import Runner
from fountain_codec.cli.main import main


@pytest.fixture
def simulate(capsys):
    def run(words, *more, code=0):
        try:
            result = main(["simulate", *words.split(), *map(str, more)])
        except SystemExit as stop:
            result = stop.code
        out, err = capsys.readouterr()
        assert result == code, err
        return err if code else out

    return run


def test_every_code_and_policy_runs(simulate):
    rows = json.loads(
        simulate(
            "--code Soliton,guarded,systematic,raptor-lt,robust -k 100 --overhead 10% --loss 8% "
            "--policy minimal,postponed,balanced,sequential,none --permanent 0,2/3sqrt,sqrt "
            "--mode conditional,unconditional --stall degree-two,random --blocks 8 --json"
        )
    )
    assert len(rows) == 5 * 5 * 3 * 2 * 2
    assert {row["p"] for row in rows} == {0, 7, 10}
    for row in rows:
        assert row.keys() == rows[0].keys()
        assert row["dopings_low"] <= row["dopings"] <= row["dopings_high"]
        if row["policy"] == "none":
            assert (row["dopings"], row["xors"]) == (0, None)
        elif row["policy"] != "sequential":
            assert row["round_trips"] == row["need"]


def test_the_formats_agree(simulate):
    words = "-k 50,80 --overhead 0,0.1 --blocks 50 --format"
    rows = json.loads(simulate(words, "json"))
    assert [(row["overhead"], row["sent"]) for row in rows] == [
        (0, 50),
        (0.1, 55),
        (0, 80),
        (0.1, 88),
    ]
    as_csv = list(csv.DictReader(io.StringIO(simulate(words, "csv"))))
    assert [float(row["dopings"]) for row in as_csv] == [row["dopings"] for row in rows]
    settings, names, *lines = simulate(words, "table").splitlines()
    assert "code soliton" in settings
    for line, row in zip(lines, rows, strict=True):
        value, margin = line.split()[names.split().index("dopings")].split("+-")
        assert float(value) == pytest.approx(row["dopings"], abs=float(margin) / 4)


def test_the_model(simulate):
    rows = json.loads(simulate("model -k 1000,5000 --overhead 0 --json"))
    assert [round(row["dopings"], 2) for row in rows] == [10.24, 22.49]
    assert "dopings 10.243" in simulate("model --overhead 0")


@pytest.mark.parametrize(
    "words",
    [
        "-k 40,90,200 --overhead 5% --permanent 0,sqrt --policy minimal,none --blocks 9",
        "needed --code systematic -k 1 --blocks 9",
        "model",
    ],
)
def test_plots(simulate, tmp_path, words):
    path = tmp_path / "a plot.png"
    assert simulate(words, "--plot", path)
    assert Image.open(path).width >= 800
    assert "use -f" in simulate(words, "--plot", path, code=1)


def test_a_missing_plot_library_is_named_before_the_run(simulate, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "matplotlib" in simulate("--blocks 20000000 --plot", tmp_path / "a.svg", code=1)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_papers_figures(simulate, tmp_path):
    pictures = simulate("paper --blocks 4 -o", tmp_path / "new").splitlines()
    assert len(pictures) == 7
    for path in pictures:
        Image.open(path).verify()
    with open(tmp_path / "new" / "cell.csv") as file:
        totals = {
            row["line"]: float(row["y"])
            for row in csv.DictReader(file)
            if row["panel"] == "Parity plus all repair" and row["x"] == "15.0"
        }
    assert len(totals) == 3
    assert all(15 <= total < 40 for total in totals.values())
    assert "use -f" in simulate("paper -o", tmp_path / "new", code=1)


@pytest.mark.slow
def test_balanced_figures_match_what_they_say():
    runs = figures.sweep(Runner(blocks=20))
    for panel in figures.cost_balanced(runs).panels:
        for raptor, matched, least in zip(*(line.y for line in panel.lines), strict=True):
            assert least.value <= matched.value < raptor.value
    for panel in figures.doping_balanced(runs).panels:
        raptor, matched, _ = panel.lines
        assert all(a.value < b.value for a, b in zip(matched.y, raptor.y, strict=True))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--code systematic -k 3000", "from 1 to 2048"),
        ("-k 10 --permanent 10", "p at k = 10"),
        ("--permanent half", "2/3sqrt"),
        ("--overhead 10", "ambiguous"),
        ("-k 60000 --overhead 5000%", "packets sent"),
        ("--loss 90% --burst 2", "burst must be at least 9"),
        ("--burst nan", "not a number"),
        ("--mode both", "conditional, unconditional"),
        ("--blocks 1", "from 2"),
        ("needed --loss 100%", "below 100%"),
        ("needed --overhead 5%", "does not apply"),
        ("model --blocks 5", "does not apply"),
        ("paper", "-o FOLDER"),
        ("--plot picture.gif", ".png"),
    ],
)
def test_mistakes_are_named(simulate, words, message):
    assert message in simulate(words, code=2)
