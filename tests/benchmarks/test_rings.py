"""The benchmark on fraud rings runs, and the default method is ahead of its peers."""

import pandas as pd
import pytest

from benchmarks import rings
from tscm_spark.datasets import payment_log


def test_the_peers_link_accounts_once_for_each_rare_value():
    events = pd.DataFrame({"account": list("aabc"), "card": list("xxxy"), "ip": list("nnnn")})
    links = rings.sharing(events, ["card", "ip"], pd.Index(list("abc")), busy=2)
    assert links.toarray().tolist() == [[0, 1, 0], [0, 0, 0], [0, 0, 0]]


@pytest.mark.slow
def test_rings_are_found_better_than_by_peers_that_are_not_told_the_amount():
    rows = pd.DataFrame(rings.scores(*payment_log(1)[:3]), columns=["method", "q", "precision"])
    means = rows.groupby("method").mean()
    assert means[~means.index.str.contains("told")].idxmax().tolist() == ["tscm-spark"] * 2
    assert means.loc["tscm-spark"].min() > 0.9
