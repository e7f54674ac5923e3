import json
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cyclopts import App
from series import ONE, daily

import rvjax as rj
from rvjax.api.report import choose, make_report
from rvjax.cli.report import report
from rvjax.fitting.options import checked_options
from rvjax.reporting.summary import Summary


class Page(HTMLParser):
    """What a browser would find: the tags, their attributes, the text, and the rows of tables."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.rows, self.text, self.in_cell = [], [], [], "", False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs
        if tag == "tr":
            self.rows.append([])
        self.in_cell = tag in ("td", "th")

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1].append(data)


def test_html_holds_names_as_text():
    name = "<b>$a$ &amp;"
    table = pd.DataFrame({name: [1.23456e-9], "text": [name]}, [name])
    page = Page(Summary(name, {name: name}, {name: table}, (name,))._repr_html_())
    assert "b" not in page.tags and "mathjax_ignore" in page.attributes[0][1]
    assert page.rows == [[name, name], [name, name, "text"], [name, "1.235e-09", name]]


def test_html_says_when_it_leaves_rows_out():
    page = Page(Summary("", {}, {"x": pd.DataFrame({"a": range(500)})})._repr_html_())
    assert len(page.rows) == 61 and "first 60 rows of 500" in page.text


def test_batches_are_shown_without_computing_errors(error_passes):
    fits = rj.fit_many(daily()[["rv", "iv"]], "ou", m=48, progress=False)
    study = rj.monte_carlo(ONE, n=200, m=48, reps=30, progress=False)
    rows = {row[0]: row[1:] for row in Page(fits._repr_html_() + study._repr_html_()).rows}
    assert rows["iv"][0] == f"{fits.params.at['iv', 'xi']:.4g}"
    assert rows["lam_1"] == [f"{x:.4g}" for x in (0.1, *study.quantiles()["lam_1"])]
    assert not error_passes
    _ = fits.std_err
    assert error_passes


def report_on(tmp_path, table, *options, name="daily.csv"):
    """The exit status and the page."""
    table.to_csv(tmp_path / name)
    status = run(tmp_path / name, "-o", tmp_path / "out.html", *options)
    return status, Page((tmp_path / "out.html").read_text(encoding="utf-8"))


def run(*arguments):
    app = App(result_action="return_value")
    app.default(report)
    return app(list(map(str, arguments)), exit_on_error=False)


def test_a_report_on_daily_rv_has_the_fits_numbers_and_needs_nothing_else(tmp_path, capsys):
    name, column = "<img src=x>$a$\x1b.csv", "<script>$\\nonsense{${{ 7 }}"
    rv = daily("two")["rv"].rename(column)
    rv.iloc[3] = np.nan
    rv.iloc[101:400:2] = rv.iloc[100:400:2].to_numpy()  # filled forward, which gives a note
    status, page = report_on(tmp_path, rv, "--m", 48, "--model", "ou,2ou+levy", name=name)
    fit, rows = rj.fit(rv, "2ou+levy", m=48), page.rows
    assert status == 0 and "goes on with 2ou+levy, which has the lowest BIC." in page.text
    assert ["File", "<img src=x>$a$\\x1b.csv"] in rows and ["Column", column] in rows
    assert ["2015-01-08", "no value"] in rows
    assert ["2ou+levy", f"{fit.loglik:.2f}"] in [row[:2] for row in rows]
    assert ["xi", f"{fit.params['xi']:.4g}", f"{fit.std_err['xi']:.4g}"] in [r[:3] for r in rows]
    assert fit.notes and all(note in page.text for note in fit.notes)
    assert f"The forecast is {rj.forecast(rv).at[1, 'vol']:.3g}% a year" in page.text
    links = [value for key, value in page.attributes if key in ("src", "srcset", "href")]
    assert all(link.startswith(("data:image/png;base64,", "#")) for link in links)
    assert "script" not in page.tags and page.tags.count("img") == 3
    assert "\x1b" not in "".join(capsys.readouterr())


def test_a_few_days_of_prices_give_the_parts_that_they_can(tmp_path, capsys):
    time = pd.date_range("2020-01-06", periods=4 * 288 + 1, freq="5min", tz="UTC", name="time")
    steps = np.random.default_rng(0).normal(0, 1e-3, len(time))
    prices = pd.DataFrame({"price": np.exp(steps.cumsum())}, time).drop(time[300:500])
    status, page = report_on(tmp_path, prices, "--session", "24h", "--every", "10min")
    assert status == 1 and page.text.count("could not be computed") == 2
    assert ["Sampling", "every 10min, in the session 24h"] in page.rows
    assert ["2020-01-07", "under two thirds filled"] in page.rows
    assert "Read 953 prices" in page.text and ("alt", "The signature plot") in page.attributes
    assert "Models: not computed. The series is too short" in capsys.readouterr().err


def test_a_series_too_short_to_forecast_is_still_fitted(tmp_path, capsys):
    days = daily().iloc[:20]
    days.loc[days.index[5], "rv"] = 0  # which a forecast in logarithms cannot use
    status, page = report_on(tmp_path, days, "--model", "ou", "--json")
    document = json.loads(capsys.readouterr().out)
    assert document["nobs"] == 20 and document["gaps"][0].startswith("Forecast: not computed")
    before, after = page.text.split("This part could not be computed.")
    assert status == 0 and "Volatility over time" in before and "too short" in after


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("in.html", [], "one of the input files"),
        ("out.csv", [], r"must end in \.html"),
        ("no/out.html", [], "folder does not exist"),
        ("out.html", ["--model", "uo"], "uo"),
        ("out.html", ["--horizon", "0"], "--horizon must be"),
        ("out.html", ["--column", "nope"], "no column 'nope'"),
        ("out.html", ["--column", "minus"], "negative"),
    ],
)
def test_bad_input_leaves_every_file_as_it_was(tmp_path, output, options, message):
    daily().assign(minus=-daily()["rv"]).to_csv(tmp_path / "in.html")
    (tmp_path / "out.html").write_text("old")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(rj.InputError, match=message):
        run(tmp_path / "in.html", "-o", tmp_path / output, *options)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_chosen_fit_is_identified_if_any_is():
    statuses = ("failed", "unidentified", "boundary", "converged")
    plain, given = SimpleNamespace(conditions=()), SimpleNamespace(conditions=("ret",))
    fits = [SimpleNamespace(status=x, bic=bic, options=plain) for bic, x in enumerate(statuses)]
    assert [choose(fits[:count]) for count in (1, 2, 4)] == [None, fits[1], fits[2]]
    assert choose([*fits, SimpleNamespace(status="converged", bic=-9, options=given)]) is fits[2]


@pytest.mark.slow
def test_the_report_chooses_logarithms_and_gives_h_and_both_forecasts():
    models = [checked_options(spec) for spec in ("ou", "log-rough")]
    report = make_report("rough", daily("rough"), models, facts={})
    text, (lower, upper) = Page(report.html).text, report.chosen.conf_int().loc["H_1"]
    assert (report.chosen.spec, report.gaps) == ("log-rough", [])
    assert f"with a 95% interval from {lower:.2f} to {upper:.2f}" in text
    assert "The fitted model gives" in text and "Each day's forecast by log-rough" in text
