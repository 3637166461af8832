import re
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.reporting.risk_plot import plot_past_risk
from bayesvol.reporting.sections import assemble
from bayesvol.reporting.tables import Summary, write_csv


@pytest.fixture(scope="module")
def folder(posterior, estimate, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "volatility.csv").write_text("the user's own")
    with pytest.warns(bv.DataWarning, match="now volatility-earlier.csv"):
        bv.write_report(folder, posterior, estimate, title="<script>alert(1)</script>")
    return folder


def test_the_page_opens_with_findings_and_needs_no_other_file(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index("What was found") < page.index("Falling prices raise") < page.index("<img")
    sources = re.findall(r'(?:src|href)="(.{22})', page)
    assert sources == ["data:image/png;base64,"] * 6
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "has not converged" not in page
    assert not plt.get_fignums()


def test_the_tables_and_fits_beside_it_hold_the_results(folder, posterior, estimate):
    table = pd.read_csv(folder / "comparison.csv", index_col=0)
    pd.testing.assert_frame_equal(table, bv.compare(posterior, estimate).table)
    assert bv.load(folder / "fit.nc").params.equals(posterior.params)
    assert (folder / "volatility-earlier.csv").read_text() == "the user's own"


def test_a_second_report_replaces_the_first_and_flags_a_bad_run(
    model, quick_sample, estimate, tmp_path
):
    short = quick_sample(model)
    bv.write_report(tmp_path, short, estimate)
    page = bv.write_report(tmp_path, short).read_text(encoding="utf-8")
    assert page.index("has not converged") < page.index("What was found")
    assert not list(tmp_path.glob("estimate*")) + list(tmp_path.glob(".*"))


def test_results_in_the_wrong_order_are_refused(posterior, estimate, tmp_path):
    with pytest.raises(bv.DataError, match="got Estimate and Posterior"):
        bv.write_report(tmp_path, estimate, posterior)


def test_an_estimate_of_another_model_is_called_that(posterior):
    months = bv.datasets.monthly_variance()
    other = bv.PredictiveRegression(months["returns"], months["implied_variance"]).estimate()
    assert "shares no parameter" in " ".join(assemble(posterior, other, 1)[0])


def test_the_page_leads_with_the_next_days_risk_under_the_series_name(
    posterior, tmp_path, monkeypatch
):
    monkeypatch.setattr("bayesvol.reporting.report.data_address", repr)
    page = bv.write_report(tmp_path, posterior, horizon=1).read_text(encoding="utf-8")
    lead, risk = re.search(r"<li>(.*)</li>", page)[1], posterior.forecast().table.iloc[0]
    assert "<h1>sp500</h1>" in page
    assert re.search(rf"2009-01-02.*99%.*{risk['VaR 99%']:.3g}%.*{risk['ES 97.5%']:.3g}%", lead)
    assert pd.read_csv(tmp_path / "forecast.csv")["date"].tolist() == ["2009-01-02"]


def test_the_breaches_that_are_marked_are_the_filters(posterior):
    _, line, marks = plot_past_risk(posterior).axes[0].get_lines()
    pit = posterior.apply(draws=50).pit
    marked = pit.index.isin(marks.get_xdata())
    # Between these, the simulation's error may decide.
    assert marked[pit < 0.007].all() and not marked[pit > 0.013].any()
    assert marked.any() and (line.get_ydata() < 0).all()


def test_no_interval_leaves_its_range(estimate, tmp_path):
    rough = replace(estimate, cov=1e5 * estimate.cov)
    rough.save(tmp_path / "rough.nc")
    comparison = bv.compare(bv.load(tmp_path / "rough.nc"), names=["QML"])
    ends = comparison.table[["QML lower", "QML upper"]]
    assert ends.loc[["phi", "rho"]].to_numpy().tolist() == [[-1, 1], [-1, 1]]
    assert ends.loc["sigma", "QML lower"] == 0 > ends.loc["mu", "QML lower"]
    assert (comparison.derived["QML lower"] < 0).tolist() == [False, False, True]


def test_users_text_stays_text(tmp_path):
    table = pd.DataFrame({"=1+1": [-1.5], "<script>": ["@SUM(A1)"]}, ["+row"]).rename_axis("-name")
    write_csv(table, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().split() == [
        "'-name,'=1+1,<script>",
        "'+row,-1.5,'@SUM(A1)",
    ]
    assert (
        "<script>" not in Summary("<script>", {"<script>": "<script>"}, {"x": table})._repr_html_()
    )


def test_the_comparison_plot_draws_the_estimate_over_the_posterior(posterior, estimate):
    figure = bv.compare(posterior, estimate).plot()
    (axis,) = [axis for axis in figure.axes if axis.get_title().startswith("rho")]
    lines = [list(line.get_xdata()) for line in axis.lines]
    assert list(estimate.interval().loc["rho"]) in lines
    assert max(map(len, lines)) > 100
    assert all(axis.get_xlabel() for axis in figure.axes)
    plt.close(figure)


def test_the_trace_plot_marks_each_divergence(posterior):
    idata = posterior.idata.copy(deep=True)
    idata["sample_stats"]["diverging"].values[[0, 2], [5, 17]] = True
    figure = type(posterior)(posterior.model, idata, posterior.sampling).plot_trace()
    marks = [x for dots in figure.axes[0].collections for x, _ in dots.get_offsets()]
    assert marks == [5, 17]


def test_a_legend_of_long_names_stays_inside_its_figure(estimate):
    names = [f"StochasticVolatility Kalman QML, fit {n}" for n in range(4)]
    figure = bv.compare(*[estimate] * 4, names=names).plot()
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1


def test_a_report_quotes_no_risk_that_the_fit_has_put_in_doubt(posterior, estimate, monkeypatch):
    doubted = replace(posterior.forecast(2), caution="Do not rely on it.")
    monkeypatch.setattr(type(posterior), "forecast", lambda *_: doubted)
    impossible = replace(estimate, params=estimate.params.where(lambda p: p.index != "rho", -1.4))
    findings = " ".join(assemble(posterior, impossible, 2)[0])
    assert "Do not rely on it." in findings
    assert "chance of losing" not in findings
    assert "an impossible value for rho" in findings


def test_every_result_prints_in_a_terminal_and_a_notebook(model, posterior, estimate):
    filtered = posterior.apply(draws=5)
    for result in (
        model,
        model.priors,
        posterior,
        estimate,
        posterior.diagnostics,
        posterior.check(),
        posterior.forecast(40),
        filtered,
    ):
        assert max(map(len, repr(result).splitlines())) < 120
        assert "<table" in result._repr_html_()
