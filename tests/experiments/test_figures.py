"""The figures show the right numbers, say where each comes from, and need no colour."""

import csv
from pathlib import Path

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.experiments.figures.drawing import FIGURES, caption
from gnuradio.lat.experiments.figures.panels import Run, shared_parameters
from gnuradio.lat.support import registry
from matplotlib.figure import Figure

RELEASED_COLUMNS = "series x_name y_name kind x y x_low x_high y_low y_high"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    quick = [name for name in FIGURES if name != "policies"]  # which tunes 35 designs
    files = lat.figures(tmp_path_factory.mktemp("figures"), slots=50_000, jobs=1, only=quick)
    assert len(files) == 3 * len(quick) and all(path.stat().st_size > 1000 for path in files)
    return files[0].parent


def rows(folder, figure, **wanted):
    table = csv.DictReader((folder / f"{figure}.csv").read_text("utf-8").splitlines())
    assert table.fieldnames[:10] == RELEASED_COLUMNS.split()
    return [row for row in table if wanted.items() <= row.items()]


def column(table, name):
    return [float(row[name]) for row in table]


def test_the_papers_figures(folder):
    optima = rows(folder, "power_throughput", series="local optimum", kind="theory")
    assert column(optima, "x") == pytest.approx([28.375, 18.984, 9.967, 2.99], abs=0.01)
    case = "power 10 dB, Ns = 300, μ = 1/500"
    [point] = rows(folder, "waste_rsi", series=case, kind="simulation", x="-5")
    assert abs(float(point["y"]) - 0.3481) < float(point["y_high"]) - float(point["y_low"])


def test_the_simulation_follows_the_exact_model_and_not_the_formulas(folder):
    case = "μ = 1/100"
    points = rows(folder, "miss_probability", case=case, source="simulation")

    def errors(series):
        line = rows(folder, "miss_probability", case=case, series=series, kind="theory")
        along = np.interp(column(points, "y"), column(line, "y"), column(line, "x"))
        return np.abs(along - column(points, "x"))

    widths = np.subtract(column(points, "x_high"), column(points, "x_low"))
    assert len(points) == 4 and (errors("exact model") < widths).all()
    assert (errors(case) > widths).all()


@pytest.mark.parametrize("idle", [100, 500])
def test_the_formulas_overstate_the_collisions_by_less_than_the_departure(folder, idle):
    case = f"μ = 1/{idle}, χ² = 0.1"
    formula, model = (
        column(rows(folder, "roc", case=case, source=source), "x")
        for source in ("paper's formulas", "exact model")
    )
    assert 0.5 < np.subtract(formula, model).max() / (6 / idle) < 0.85


def test_the_papers_thresholds_exceed_the_limit_under_slot_fading(folder):
    where = {"x_name": "fading_index", "y_name": "collision_ratio", "x": "1"}
    for policy, expected in (("paper", 0.4315), ("exact", 0.1)):
        model, point = rows(folder, "collision_limit", series=policy, **where)
        assert (model["source"], point["source"]) == ("exact model", "simulation")
        assert float(model["y"]) == pytest.approx(expected, abs=0.001)
        assert abs(float(point["y"]) - expected) < float(point["y_high"]) - float(point["y_low"])


def test_the_comparisons(folder):
    assert len(FIGURES["policies"](Run(1000, 0)).points) == 3 * 5 * len(registry.POLICIES)
    for figure in ("unknown_world", "recovery"):
        belief, adaptive = (
            column(rows(folder, figure, series=name, y_name="collision_ratio"), "y")
            for name in ("belief", "adaptive")
        )
        assert np.median(adaptive) < 0.11 and max(belief) > 0.7


def test_each_further_channel_gains_airtime(folder):
    clean = column(rows(folder, "channels", y_name="clean_airtime", x="10"), "y")
    assert len(clean) == 4 and clean[0] < 0.85 and clean[1] < clean[2] and clean[2] > 0.93


@pytest.mark.parametrize("name", FIGURES)
def test_the_legend_needs_no_colour_and_the_caption_states_the_scenario(name):
    chart = FIGURES[name](Run(1000, 0))
    looks = {
        series.legend: tuple(series.style.get(key) for key in ("ls", "marker", "hatch", "mfc"))
        for series in chart.series
        if series.legend
    }
    assert len(set(looks.values())) == len(looks)
    assert name == "modem" or "link gain" in caption(chart, Run(1000, 0)).partition("Scenario:")[2]


def test_a_caption_states_only_what_all_points_share():
    one = lat.Scenario(snr_db=-8, traffic="periodic")
    said = shared_parameters([one, one.replace(delay_slots=4, fading="slot")])
    assert "= −8 dB" in " ".join(said.split()) and "traffic = periodic" in said
    assert "delay" not in said and "Rayleigh" not in said


def test_only_some_figures(cli):
    assert cli("figures", "--only", "rock").refused("did you mean roc")
    assert not list(Path().iterdir())
    files = cli("figures", "--only", "optimum_existence", "--json").json["files"]
    assert sorted(map(Path, files)) == sorted(Path("figures").iterdir()) and len(files) == 3


@pytest.fixture
def drawn(monkeypatch):
    """The matplotlib Figures that are saved."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *given: figures.append(given[0]) or save(*given))
    return figures


def test_a_short_run_stays_within_its_axes_and_tells_of_the_silent_start(cli, drawn):
    cli("figures", "--only", "channels,recovery", "--slots", 4000, "--jobs", 1)
    channels, recovery = drawn[::2]
    for axes, name in zip(channels.axes, ("clean_airtime", "collision_ratio"), strict=True):
        points = rows(Path("figures"), "channels", y_name=name, kind="simulation")
        low, high = axes.get_ylim()
        assert low <= min(column(points, "y_low")) and max(column(points, "y_high")) <= high
        assert axes.get_tightbbox().y0 > channels.legends[0].get_window_extent().y1
    said = [" ".join(text.get_text() for text in each.texts[::-1]) for each in (channels, recovery)]
    assert "51.2% of a run" in said[0] and "from one run" in said[1]


def test_a_bare_figure_has_no_title_and_no_caption(cli, drawn):
    for flags in ([], ["--bare"]):
        cli("figures", "--only", "optimum_existence", *flags)
    full, bare = ([text for text in each.texts if text.get_text().strip()] for each in drawn[::2])
    assert len(full) > 3 and not bare and drawn[2].legends
