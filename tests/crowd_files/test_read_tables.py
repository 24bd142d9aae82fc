"""Delimited text as people save it gives the same crowd as a clean file, or a message that says why not."""

from pathlib import Path

import numpy as np
import pytest

from dbs_gym.crowds.files import formats, read, table
from dbs_gym.errors import DBSWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [[-171.9, 60.3], [1093.5, -19.0], [31.0, 1281.25]]
CLEAN = "x,y\n-171.9,60.3\n1093.5,-19\n31,1281.25\n"
BODY = CLEAN.removeprefix("x,y\n")
NAMED = "id;x;y\n{};-171,9;60,3\nb;1093,5;-19\nc;31;1281,25\n"


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "crowd.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return load


def in_file(crowd):
    return crowd.frame.to_file(crowd.users)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        BODY,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        NAMED.format("Café").encode("cp1252"),
        NAMED.format("銅犯表").encode("cp932"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n  \n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", " ", "   ", "|", ", ")),
        *(CLEAN.replace(",", separator).replace(".", ",") for separator in (";", "\t", " ")),
        BODY.replace(",", ";").replace(".", ","),
        BODY.replace(",", " ").replace(".", ","),
        "Survey of 13 June\n\n" + CLEAN,
        "Survey\n" + BODY,
        "Exported,2024-06-13\nRows,3\n" + CLEAN,
        "sep=,\n" + CLEAN,
        "# x and y are in metres\n# x y\n" + BODY.replace(",", " "),
        "# a survey in June\n" + BODY.replace(",", " "),
        "% a survey\n% x y\n" + BODY.replace(",", " "),
        "#" + CLEAN + "# the end\n",
        "x,y\n(m),(m)\n" + BODY,
        "x (m) y (m)\n" + BODY.replace(",", " "),
        CLEAN.replace("31,", "x,y\n31,"),
        CLEAN.replace("-", "−").replace("31", "３１"),
        'x,y\n"-171.9",60.3\n"1,093.5",-19\n31,"1,281.25"\n',
        "x;y\n-171,9;60,3\n1.093,5;-19\n31;1\xa0281,25\n",
        'Note,Pos_Y,vel_x,posX,vel_y\n"a,\nb",60.3,1,-171.9,1\n#2,-19,1,1093.5,1\n,1281.25,1,31,1\n',
        "x,y,2023,2024\n" + BODY.replace("\n", ",5,6\n"),
        "x (km),y (km)\n-171.9e-3,60.3e-3\n1.0935,-0.019\n0.031,1.28125\n",
        "time x y\n" + "".join(f"2024-06-13 10:00:00 {x} {y}\n" for x, y in POINTS),
        "WKT,sex\n" + "".join(f"POINT ({x} {y}),M\n" for x, y in POINTS),
        "time,x,y\n" + "".join(f"teatime,{x},{y}\n" for x, y in POINTS),
        "time,id,x,y\n" + "".join(f"teatime,{x},{x},{y}\n" for x, y in POINTS),
        "time,VendorID,x,y\n" + "".join(f"{x},1,{x},{y}\n" for x, y in POINTS),
    ],
)
def test_same_crowd_however_it_is_saved(load, content):
    crowd = load(content)
    np.testing.assert_allclose(crowd.users, np.array(POINTS) + np.array([171.9, 19]), atol=1e-9)
    assert crowd.area == pytest.approx((1265.4, 1300.25))
    assert crowd.tracks is None and not crowd.frame.geographic


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + ",5\nNaN,1\n#N/A,2\n7\n", r"4 rows without a position \(line 5, 6, 7, 8\)"),
        ("NaN,5\n" + BODY, "1 row without a position"),
        (
            "n,x,y\n" + "".join(f"Total,{x},{y}\n" for x, y in POINTS[:2]) + "a,31,1281.25\nTotal,9,9\n",
            "line 5",
        ),
        (CLEAN + "Source: a survey\n", "remark"),
    ],
)
def test_skipped_rows_are_named(load, content, message):
    with pytest.warns(DBSWarning, match=message):
        np.testing.assert_allclose(in_file(load(content)), POINTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no users"),
        (bytes(range(256)), "not text"),
        (b"\x1f\x8b\x08", "gzip"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (CLEAN + "inf,1\n", "line 5, column 'x': 'inf'"),
        (CLEAN + "1,about 5\n", "line 5, column 'y': 'about 5'"),
        (CLEAN + "1,5,2,5\n", "line 5 has 4 values"),
        ('x,y,note\n1,2,"open\n3,4,b\n', "line 2.*quotes"),
        ("id x y\n1 2 3\n4 5\n6 7 8\n", "line 3 has 2 values"),
        ('x,y\n"1,234",5\n', "decimal comma or a thousands comma"),
        ("a,b\n1,2\n", "'a', 'b'.*--columns"),
        ("1,2,3\n4,5,6\n", "no header.*--columns"),
        ("start_x,start_y,end_x,end_y\n1,2,3,4\n", "--columns 'start_x,start_y' or --columns 'end_x,end_y'"),
        (CLEAN + "500000,0\n", "line 5.*500 km.*100 km"),
    ],
)
def test_bad_files_are_refused(load, content, message):
    with pytest.raises(InputError, match=f"crowd.csv: .*{message}"):
        load(content)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.csv"):
        read(tmp_path / "nothing.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


@pytest.mark.parametrize(("module", "limit"), [(table, "MAX_ROWS"), (formats, "MAX_TEXT_BYTES")])
def test_limits(load, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="limit"):
        load(CLEAN)


@pytest.mark.parametrize("columns", ["c,a", " C , A", "3,1", [3, 1], ("c", "a")])
def test_columns_by_name_or_number(load, columns):
    assert in_file(load("a,b,c\n1,2,3\n4,5,6\n", columns=columns)).tolist() == [[3, 1], [6, 4]]


@pytest.mark.parametrize("columns", ["x", "x,x", "x,z", "0,1", "1,3", "", []])
def test_wrong_columns(load, columns):
    with pytest.raises(InputError, match="--columns"):
        load(CLEAN, columns=columns)


@pytest.mark.parametrize("count", ["1200", "1200.0", "1,200", "1.200", "1 200"])
def test_counts_are_used_only_on_request(load, count):
    content = f"x;y;people\n0;0;{count}\n10;10;3\n900;900;0\n"
    assert len(load(content).users) == 3
    crowd = load(content, count_column="people")
    assert (len(crowd.users), crowd.area) == (1203, (100, 100))


@pytest.mark.parametrize("count", ["-1", "1e12", "inf", "many", "1999999"])
def test_bad_counts(load, count):
    with pytest.raises(InputError, match=r"line 2|limit"):
        load(f"x,y,n\n0,0,{count}\n1,1,2\n", count_column="n")


def test_says_what_it_read_in_one_line(capsys):
    crowd = read(Path(__file__).parents[2] / "examples" / "festival.csv")
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), crowd.name) == ("", 1, "festival.csv")
    assert all(part in err for part in ("'longitude'", "degrees", "500 users", f"{crowd.area[0]:.0f} x"))


@pytest.mark.parametrize(
    ("name", "n_people", "area"),
    [
        ("barcelona_fair_gps_tracks.txt", 32, (792, 866)),
        ("barcelona_fair_overlaid_txy.csv", 103, (888, 879)),
        ("barcelona_fair_pooled_xy.csv", 2728, (887, 862)),
        ("central_park_squirrels.csv", 1160, (1190, 1328)),
        ("lyon_festival_tracks.gpx", 8, (219, 190)),
        ("melbourne_cbd_cafe_seats.csv", 657, (1085, 1093)),
        ("nyc_times_square_taxi_pickups.csv", 936, (1298, 1299)),
    ],
)
def test_real_files_need_no_flags(real_crowds, name, n_people, area):
    crowd = read(real_crowds / name)
    assert (crowd.tracks.n_people if crowd.tracks else len(crowd.users)) == n_people
    assert crowd.area == pytest.approx(area, abs=1)
