import re
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.errors import collecting_warnings
from bayesvol.reporting import digits
from bayesvol.reporting.cells import cells
from bayesvol.reporting.labels import row_units
from bayesvol.reporting.tables import Summary

AWKWARD = r"[a] S&P_500 100% $x$ #1 {~^\input} <b>|-- R² λ Δ Łódź"


def shown(columns, *row):
    return list(cells(pd.DataFrame([row], columns=columns)).iloc[0])


@pytest.fixture(scope="module")
def results():
    """One of each kind, with an awkward name wherever a user can give one."""
    months = bv.datasets.monthly_variance()
    predictor = months["implied_variance"].rename(AWKWARD)
    estimate = bv.PredictiveRegression(months["returns"] / 100, predictor * 1e6).estimate()
    saved = Path(__file__).parents[1] / "release" / "38e6767"
    with collecting_warnings():
        fits = [bv.load(saved / f"OUVariance-{kind}.nc") for kind in ("posterior", "estimate")]
    comparison = bv.compare(*fits, names=[AWKWARD, "gap"])
    others = [fits[0].check(replicates=20), comparison.test(replicates=19), fits[0].forecast(2)]
    return [estimate, estimate.summary(), *fits, comparison, *others]


def test_a_value_ends_where_the_second_digit_of_its_error_does():
    rng = np.random.default_rng(0)
    for size, share in zip(10 ** rng.uniform(-12, 12, 500), rng.uniform(-3, 1, 500), strict=True):
        value, error = size * rng.choice([-1, 1]), size * 10**share
        text, error_text = (t.replace(",", "") for t in shown(["mean", "sd"], value, error))
        place = Decimal(10) ** Decimal(f"{error:.1e}").as_tuple().exponent
        assert Decimal(text) == round(Decimal(value) / place) * place
        assert Decimal(error_text) == Decimal(f"{error:.1e}")


@pytest.mark.parametrize(
    ("columns", "row", "expected"),
    [
        ("mean sd lower upper", (0.98765, 0.00996, 0.9681, 1.0072), "0.988 0.010 0.968 1.007"),
        ("p lower upper gap", (1234.5, 800, 1720, 2.345), "1,230 800 1,720 2.3"),
        ("value lower upper", (12.34, 0.0456, 3456.7), "12 0.046 3,500"),
        ("mean sd lower upper", (0.99995, 0.0, 0.99995, 0.99995), "0.99995 0 0.99995 0.99995"),
        ("estimate std_error", (-0.999, np.nan), "-0.999 "),
        ("slope[x] t[x]", (0.123456, 2.4691), "0.123 2.47"),
        ("ess_bulk r_hat p_value", (1234.56, 1.00449, 0.04567), "1,235 1.004 0.046"),
        ("p_value probability dof", (1e-9, 1.0, 3.0), "<0.001 >0.99 3"),
        ("log_score gap p", (-1.23456, 0.0012345, 0.456), "-1.235 0.0012 0.46"),
        ("log_evidence std_error", (-6543.2109, 0.123), "-6,543.21 0.12"),
        ("value lower upper", (np.inf, 1.0, np.inf), "inf 1.0 inf"),
    ],
)
def test_each_kind_of_column_has_its_digits(columns, row, expected):
    assert " ".join(shown(columns.split(), *row)) == expected


def test_nothing_short_of_one_is_shown_as_one():
    assert digits.significant(0.99996) == "0.99996"


def test_tables_show_units_and_words_and_keep_their_own_columns(results):
    estimate, comparison = results[3:5]
    summary = estimate.summary()
    for text in (repr(summary), summary._repr_html_(), repr(comparison)):
        assert "percent² per day" in text
        assert not re.search("std_error|p_value", text)
    assert list(summary.table) == ["estimate", "std_error", "lower", "upper"]
    assert summary.table["estimate"].equals(estimate.params)


def test_fits_in_two_units_show_both():
    returns = bv.datasets.sp500().loc["2008"]
    fits = [bv.SquareRootSV(returns / size).constant_volatility() for size in (1, 100)]
    assert "percent² per day; decimal² per day" in repr(bv.compare(*fits))


def test_each_derived_quantity_grows_with_the_data_as_its_unit_says():
    data = bv.datasets.monthly_variance()
    growth = {"percent": 1e2, "percent² per month": 1e4, "per (percent² per month)": 1e-4}
    growth |= {"percent per percent²": 1e-2, "percent² per percent": 1e2}

    def derived(size, units):
        returns, realized, implied = (data.iloc[:, :3] * [size, size**2, size**2]).T.to_numpy()
        for model in (
            bv.Heston(returns, realized, implied, units=units),
            bv.OUVariance(returns, realized, units=units),
            bv.SquareRootSV(returns, units=units),
            bv.PredictiveRegression(returns, data[["vix"]].to_numpy(), units=units),
        ):
            values = {k: p.from_standard(np.array([0.3])) for k, p in model.parameters.items()}
            yield model, model.derived(values)

    with collecting_warnings():
        pairs = list(zip(derived(1, "percent"), derived(100, "basis_points"), strict=True))
    for (model, small), (_, large) in pairs:
        units = row_units(model, small)
        for name in small:
            expected = growth.get(units.get(name, "").replace("period", "month"), 1)
            assert large[name] / small[name] == pytest.approx(expected), name


def test_latex_has_booktabs_rules_and_the_cells_of_the_screen(results, tmp_path):
    estimate = results[3]
    text = estimate.to_latex(tmp_path / "t.tex", caption="5% & more", label="tab:ou_1", table=0)
    assert (tmp_path / "t.tex").read_text(encoding="utf-8") == text
    assert r"\caption{5\% \& more}" in text
    assert r"\label{tab:ou_1}" in text
    assert re.findall(r"\\(\w+rule|hline)", text) == ["toprule", "midrule", "bottomrule"]
    rows = [line.split(" & ") for line in text.splitlines() if line.endswith(r"\\")]
    expected = cells(estimate.summary().table)
    assert [row[0].replace("\\", "") for row in rows[1:]] == list(expected.index)
    assert [[c.strip("$") for c in row[1:5]] for row in rows[1:]] == expected.to_numpy().tolist()


def test_latex_carries_the_doubts_unless_told_not_to(results):
    posterior = results[2]
    assert posterior.problems[-1] in posterior.to_latex().replace("\\_", "_")
    assert "effective draws" not in posterior.to_latex(notes=False)
    for options in ({"label": "a}b"}, {"table": 9}):
        with pytest.raises(bv.DataError, match=next(iter(options))):
            posterior.to_latex(**options)


def test_latex_leaves_no_special_character_of_a_user_bare():
    table = pd.DataFrame({AWKWARD: [AWKWARD]}, [AWKWARD])
    text = Summary(AWKWARD, {AWKWARD: AWKWARD}, {AWKWARD: table}, (AWKWARD,)).to_latex()
    assert text.count(r"S\&P\_500 100\% \$x\$ \#1") == 8
    assert not re.search(r"\\input|[²λΔ~^<>|]|--|\n\[", text)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_every_kind_of_table_compiles(results, tmp_path):
    body = "\\clearpage\n".join(result.to_latex(caption=AWKWARD) for result in results)
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{head}\n{body}\\end{{document}}\n", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
