from pathlib import Path

import numpy as np
import pytest
from made_maps import (
    HERE,
    PLAIN,
    UTM,
    assert_town,
    crowd,
    geojson,
    geotiff,
    height_at,
    read_with_doubts,
    town,
)

from dbs_gym.cities.city import City
from dbs_gym.errors import InputError

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("error::dbs_gym.DBSWarning")]


@pytest.fixture
def roofs(cli):
    return City.read(geojson(town())).heights


@pytest.mark.parametrize("frame", [PLAIN, HERE, UTM], ids=["plain", "degrees", "utm"])
def test_pixels_lie_where_the_file_says(roofs, frame):
    assert_town(City.read(geotiff(roofs[::2, ::2], frame, pixel_m=2)), frame)


@pytest.mark.parametrize(("value", "declared"), [(-9999, True), (255, True), (np.nan, False), (-3e38, False)])
def test_no_data_is_open_ground(roofs, value, declared, capsys):
    path = geotiff(np.where(roofs > 0, roofs, value), nodata=value if declared else None)
    assert_town(City.read(path), UTM)
    assert "60.0% without data" in capsys.readouterr().err


def test_feet_and_bands(roofs):
    assert_town(City.read(geotiff(roofs / 0.3048), height_unit="ft"), UTM)
    assert "--height-unit" in read_with_doubts(geotiff(roofs * 10))[1]
    path = geotiff([roofs * 0 + 1, roofs])
    assert "band 1 of 2; --height-column" in read_with_doubts(path)[1]
    assert_town(City.read(path, height_column="2"), UTM)
    with pytest.raises(InputError, match="no band '3'"):
        City.read(path, height_column="3")
    with pytest.raises(InputError, match="colour picture"):
        City.read(geotiff(np.ones((3, 4, 4), np.uint8)))


@pytest.mark.parametrize(("altitude", "slope"), [(650, 0), (-20, 0), (8, 0.01), (170, 0.05)])
def test_a_surface_model_loses_its_ground(roofs, altitude, slope):
    heights = np.pad(roofs, 200)
    surface = heights + altitude + slope * np.arange(heights.shape[1])
    surface[:100] = np.nan
    city, doubts = read_with_doubts(geotiff(surface[::2, ::2], pixel_m=2))
    assert np.abs(city.heights[:450, :430] - heights[:, :430]).max() < 2.5
    assert "surface model" in doubts and ("hill" in doubts) == (slope > 0.02)


def test_a_raster_is_cut_to_the_crowd(roofs):
    city = City.read(geotiff(roofs), around=crowd([(55, 25), (65, 45)]), margin_m=20)
    assert (city.area, height_at(city, 70, 40, UTM), height_at(city, 70, 60, UTM)) == ((50, 60), 30, 0)
    assert "50% of its positions" in read_with_doubts("map.tif", around=crowd([(50, 20), (200, 20)]))[1]
    with pytest.raises(InputError, match="miss the crowd"):
        City.read("map.tif", around=crowd([(900, 900)]))


def test_a_large_or_damaged_raster_is_refused(roofs):
    with pytest.raises(InputError, match="--cell 2"):
        City.read(geotiff(roofs, pixel_m=100))
    data = Path("map.tif").read_bytes()
    for size in (20, len(data) // 2):
        Path("map.tif").write_bytes(data[:size])
        with pytest.raises(InputError, match="cut short"):
            City.read("map.tif", cell_m=100)


def test_the_files_beside_a_raster_are_not_opened(roofs):
    geotiff(roofs)
    scale = '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    Path("map.tif.aux.xml").write_text(scale)
    assert_town(City.read("map.tif"), UTM)
