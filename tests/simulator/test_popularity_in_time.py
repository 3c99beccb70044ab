"""A popularity's requests in time: a log's times, and a count table's periods."""

import numpy as np
import pytest

from hetcache import InputError, InputWarning, Popularity, read_requests
from simulator.model.popularity import split_in_time

NEW_YEAR = 1_704_067_200  # 2024, in Unix time
WEEKS = "date,article,views\n2024-01-15,c,15\n2024-01-01,a,30\n2024-01-08,b,45\n2024-01-01,b,5\n"
WEEKS += "2024-01-15,a,5\n"


def popularity_in(tmp_path, text, **keys):
    (tmp_path / "requests.csv").write_text(text)
    return Popularity(read_requests(tmp_path / "requests.csv", in_order=True, **keys))


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("2024-01-02 00:00:00", "2024-01-01 00:00:00"),
        ("2024-01-02T01:00:00+01:00", "2024-01-01T01:00:00+01:00"),
        ("02/01/2024", "01/01/2024"),
        ("01/02/2024", "01/01/2024"),
        ("20240102", "20240101"),
        ("2024010200", "2024010100"),
        *((f"{NEW_YEAR + 86400}{zeros}", f"{NEW_YEAR}{zeros}") for zeros in ("", "000", "0" * 9)),
    ],
)
def test_a_log_keeps_its_times_in_seconds(tmp_path, later, earlier):
    popularity = popularity_in(tmp_path, f"time,file\n{later},a\n{earlier},b\n{later},a\n")
    assert [popularity.files[n] for n in popularity.log] == ["b", "a", "a"]
    assert (popularity.times - NEW_YEAR).tolist() == [0, 86400, 86400]
    past, future = split_in_time(popularity, 0.6)
    assert (past.times.tolist(), len(future.times)) == ([NEW_YEAR], 2)


def test_a_count_table_is_cut_between_its_periods(tmp_path):
    popularity = popularity_in(tmp_path, WEEKS, time="date")
    times, files, counts = popularity.periods
    assert popularity.log is None
    assert ((times - NEW_YEAR) / 86400).tolist() == [0, 0, 7, 14, 14]
    assert "".join(popularity.files[n] for n in files) == "abbca"
    assert counts.tolist() == [30, 5, 45, 15, 5]
    past, future = split_in_time(popularity, 0.22)
    assert (past.files, past.weights.tolist()) == (("b", "a"), [50, 30])
    assert past.periods.files.tolist() == [1, 0, 0]
    assert dict(zip(future.files, future.weights, strict=True)) == {"a": 5, "b": 0, "c": 15}
    with pytest.warns(InputWarning, match="holdout 0.5 became 0.65"):
        split_in_time(popularity, 0.5)
    with pytest.raises(InputError, match="two periods"):
        split_in_time(future, 0.5)


@pytest.mark.parametrize(
    "keys",
    [
        {"log": [0, 1], "times": [2, 1]},
        {"log": [0, 1], "times": [1]},
        {"periods": ([1, 2], [0, 2], [1, 1])},
        {"periods": ([1, 2], [0, 1], [1, -1])},
        {"periods": ([1, np.nan], [0, 1], [1, 1])},
        {"periods": ([1], [0], [1]), "log": [0]},
    ],
)
def test_times_that_do_not_fit_are_refused(keys):
    with pytest.raises(InputError):
        Popularity([1, 1], **keys)
