"""Times in any usual spelling, and where people are between their fixes."""

import pickle

import numpy as np
import pytest

from dbs_gym.crowds.files import read
from dbs_gym.crowds.tracks import Tracks
from dbs_gym.errors import DBSWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

START_S = 1718308800  # 2024-06-13 20:00:00 UTC


@pytest.fixture
def load(tmp_path):
    def load(*times, header="time", ids="aaa", **options):
        rows = [f"{time};{ids[i]};{60 * i};0" for i, time in enumerate(times)]
        path = tmp_path / "tracks.csv"
        path.write_text("\n".join([f"{header};id;x;y", *rows]), encoding="utf-8", errors="surrogateescape")
        return read(path, **options)

    return load


def on_a_line(*fixes):
    ids, times_s, x = np.array(fixes, dtype=float).T
    return Tracks.from_fixes(ids, times_s, np.column_stack([x, 0 * x]))


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-06-13T20:0{}:00Z",
        "2024-06-13 22:0{}:00.000+02:00",
        "2024-06-13 22:0{}:00 CEST",
        "Thu Jun 13 2024 22:0{}:00 GMT+0200 (Central European Summer Time)",
        "13/06/2024 20:0{}",
        "6/13/24 8:0{}:00 PM",
        "13.06.2024 20:0{}:00",
        "13 Jun 2024 20:0{}",
        "2024/06/13 20:0{}:00",
        "2024:06:13 20:0{}:00",
        "20240613200{}00",
    ],
)
def test_dates(load, spelling):
    crowd = load(spelling.format(0), spelling.format(2))
    assert (crowd.tracks.start_s, crowd.tracks.end_s) == (START_S, START_S + 120)
    for time in (spelling.format(1), "2024-06-13T20:01:00+00:00", START_S + 60.0):
        assert crowd.at(time).users.tolist() == [[30, 0]]


@pytest.mark.parametrize(
    ("header", "times", "start_s", "middle"),
    [
        ("t", (5, 125), 5, "65"),
        ("time (min)", ("0,5", "2,5"), 30, "1.5"),
        ("time_ms", (0, 120_000), 0, "60000"),
        ("timestamp", (START_S, START_S + 120), START_S, "20:01"),
        ("timestamp", (START_S * 1000, START_S * 1000 + 120_000), START_S, START_S * 1000 + 60_000),
        ("time", (45456 + 1200 / 1440, 45456 + 1202 / 1440), START_S, "2024-06-13 20:01"),
        ("time", ("23:59:00", "00:01:00"), 86_340, "00:00"),
        ("date;time", ("13.06.2024;23:59", "14.06.2024;00:01"), START_S + 14_340, "2024-06-14"),
        ("time", ("2024-06-13T22:00+02:00", "2024-06-13T22:02+02:00"), START_S, "2024-06-13 22:01"),
    ],
)
def test_other_clocks(load, header, times, start_s, middle):
    crowd = pickle.loads(pickle.dumps(load(*times, header=header)))
    assert (crowd.tracks.start_s, crowd.tracks.end_s) == (start_s, start_s + 120)
    moment = crowd.at(middle)
    assert (moment.users.tolist(), moment.frame, moment.tracks) == ([[30, 0]], crowd.frame, None)
    assert crowd.at(crowd.clock.spell(crowd.tracks.end_s)).users.tolist() == [[60, 0]]


@pytest.mark.parametrize("second", ["02/06/2024 00:01", "01/07/2024 00:01"])
def test_an_unsure_order_of_day_and_month_is_warned_of(load, second):
    with pytest.warns(DBSWarning, match="took the dates"):
        tracks = load("01/06/2024 23:59", second).tracks
    assert tracks.end_s - tracks.start_s == 120


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ((0, "soon", 9), {}, "line 3, column 'time': 'soon'"),
        ((0, "1e999", 9), {}, "line 3"),
        (("01/02/2024", "03/04/2024"), {}, "day or the month"),
        (("13/02/2024", "02/14/2024"), {}, "month first"),
        (("2024-06-13;5", "2024-06-14;9"), {"header": "date;time"}, "joined"),
        ((0, 9), {"count_column": "x"}, "--count-column"),
    ],
)
def test_bad_times(load, times, options, message):
    with pytest.raises(InputError, match=message):
        load(*times, **options)


def test_at_gives_the_span(load):
    for time in ("99", "soon", float("nan")):
        with pytest.raises(InputError, match="from 5 to 25"):
            load(5, 25).at(time)
    with pytest.raises(InputError, match="standing"):
        load(5, 25, columns="x,y").at(5)


def test_ids_as_people_type_them(load):
    assert load(0, 9, 20, ids=["é", " e\u0301 ", "\udce9"]).tracks.n_people == 1
    assert load(0, 9, ids=["7", "7.0"]).tracks.n_people == 1
    with pytest.warns(DBSWarning, match="'Ann' and 'ann'"):
        load(0, 9, 20, ids=["ann", "ann", "Ann"])


def test_doubtful_tracks_are_warned_of(load):
    with pytest.warns(DBSWarning, match="faster"):
        load(0, 0.1)
    with pytest.warns(DBSWarning, match="no times"):
        assert len(load(0, 1, header="k").users) == 2


def test_interpolation_presence_and_gaps():
    tracks = on_a_line((7, 10, 100), (7, 0, 55), (7, 0, 0), (7, 10_010, 500), (9, 5, 42))
    positions, present = tracks.at([-1, 0, 5, 10, 11, 9000, 10_010, 20_000])
    assert positions[:, 0, 0].tolist() == [0, 0, 50, 100, 100, 500, 500, 500]
    assert present[:, 0].tolist() == [False, True, True, True, False, False, True, False]
    assert (positions[:, 1, 0] == 42).all() and np.flatnonzero(present[:, 1]).tolist() == [2]
    assert tracks.at([5, 10], [[1], [0]])[0][:, 0, 0].tolist() == [42, 100]
    assert (tracks.n_people, tracks.busiest_s()) == (2, 5)


def test_agrees_with_interpolating_each_person():
    rng = np.random.default_rng(0)
    ids, times_s, x = rng.integers(20, size=300), rng.uniform(0, 1000, 300), rng.uniform(0, 500, 300)
    now = rng.uniform(-50, 1050, 40)
    positions, present = on_a_line(*zip(ids, times_s, x, strict=True)).at(now)
    for person in range(20):
        own_s, own_x = np.array(sorted(zip(times_s[ids == person], x[ids == person], strict=True))).T
        np.testing.assert_allclose(positions[:, person, 0], np.interp(now, own_s, own_x))
        assert (present[:, person] == ((own_s[0] <= now) & (now <= own_s[-1]))).all()


def test_windows_stay_populated_and_favour_the_busy():
    stays = [
        (0, 0, 1100),
        (1, 5000, 6100),
        (2, 5000, 6100),
        (3, 5000, 6100),
        (4, 3000, 3050),
        (5, 7000, 7000),
    ]
    tracks = on_a_line(*((person, time_s, 0) for person, *ends in stays for time_s in ends))
    rng = np.random.default_rng(0)
    starts = np.array([tracks.draw_start_s(rng, 100) for _ in range(400)])
    assert ((starts <= 1000) | ((starts >= 5000) & (starts <= 6000))).all()
    assert (starts >= 5000).mean() == pytest.approx(0.75, abs=0.07)
    assert tracks.draw_start_s(rng, 100, people=[4]) == 3000
    assert tracks.draw_start_s(rng, 100, people=[5]) == 7000
    assert tracks.draw_start_s(rng, 1e6) == 0
