from functools import partial

import numpy as np
import pandas as pd
import pytest

from bayesvol.errors import DataError, ModelWarning
from bayesvol.families.heston.moments import accumulate
from bayesvol.families.heston.process import simulate_heston
from bayesvol.families.heston.search import search_states


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    states = pd.DataFrame(rng.standard_normal((1000, 3)), columns=["noise", "real", "other"])
    premium = -1 + accumulate(0.3 * states.real.to_numpy(), 0.6)
    path = simulate_heston(1000, kappa=0.4, theta=15, sigma=1.5, lambda_v=premium, seed=1)
    return path.integrated_variance, path.implied_variance, states


def test_an_exhaustive_search_finds_the_one_state_that_matters(data):
    search = search_states(*data, width=None, level=0.001)
    assert search.selected == ("real",)
    assert len(search.table) == search.table.states.nunique() == 7
    assert search.fit.tests["J"].p_value == search.table.p_value[search.table.qualifies].max()
    assert "search over 7 sets" in search.fit.notes[-1]


def test_a_narrow_search_extends_only_its_leader_and_resumes(data, tmp_path):
    search = partial(search_states, max_states=2, width=1, level=0.001, checkpoint=tmp_path)
    table = search(*data).table
    assert set(table.states[table["size"] == 2]) == {("noise", "real"), ("real", "other")}
    written = (tmp_path / "size-2.jsonl").read_bytes()
    pd.testing.assert_frame_equal(search(*data).table, table)
    assert (tmp_path / "size-2.jsonl").read_bytes() == written
    with pytest.raises(DataError, match="another job"):
        search(*data, lags=6)


def test_a_set_that_cannot_be_fitted_is_recorded(data):
    twins = data[2][["real"]].assign(twin=2 * data[2].real)
    last = search_states(*data[:2], twins).table.iloc[-1]
    assert (last.states, last.qualifies) == (("real", "twin"), False)
    assert "combination" in last.error


def test_no_significant_state_gives_no_fit_and_a_warning(data):
    with pytest.warns(ModelWarning, match="None of 1 sets"):
        search = search_states(*data[:2], data[2][["noise"]], level=1e-6)
    assert (search.selected, search.fit) == ((), None)
