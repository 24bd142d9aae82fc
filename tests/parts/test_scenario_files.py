"""The fields that a scenario may leave unset, and the versions of its file."""

import copy
import dataclasses
import pickle
import tomllib

import numpy as np
import pytest

import dbs_gym
from dbs_gym import City, InputError, Scenario

CITY = City(np.eye(4) * 9, 50)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.toml"


@pytest.mark.parametrize(
    ("fields", "version"),
    [
        ({"area": (9, 9), "interference": "full"}, 1),
        ({"beamwidth_deg": 95, "walls": "concrete"}, 1),
        ({"antenna": "disc"}, 2),
        ({"antenna": "beam", "beamwidth_deg": 60}, 2),
        ({"mast_m": 0}, 2),
        ({"city": CITY, "walls": (1, 2)}, 2),
    ],
)
def test_a_file_has_the_lowest_version_that_holds_it(fields, version, path):
    Scenario(**fields).save(path)
    assert tomllib.loads(path.read_text())["version"] == version
    assert Scenario.load(path) == Scenario(**fields)


def test_what_is_unset_stays_unset_and_what_is_set_stays_set(path):
    def reloaded(scenario):
        scenario.save(path)
        return Scenario.load(path)

    for carry in (
        reloaded,
        copy.deepcopy,
        lambda s: pickle.loads(pickle.dumps(s)),
        lambda s: s.replace(fading=True),
    ):
        built = carry(Scenario()).replace(city=CITY)
        assert (built.area, built.antenna, built.interference) == ((200, 200), "beam", "full")
        bare = carry(built).replace(city=None)
        assert (bare.area, bare.antenna, bare.interference) == ((600, 600), "disc", "overlap")
        given = carry(Scenario(area=(600, 600), antenna="disc")).replace(city=CITY)
        assert (given.area, given.antenna, given.interference) == ((600, 600), "disc", "overlap")


def test_the_tools_of_dataclasses_see_the_values_in_use():
    scenario = Scenario(antenna="isotropic", gbs=[(1, 2), (3, 4)])
    assert dataclasses.asdict(scenario) == vars(scenario)
    assert Scenario(**dataclasses.asdict(scenario)) == eval(repr(scenario), vars(dbs_gym).copy()) == scenario
    assert dataclasses.replace(scenario, fading=True) == scenario.replace(fading=True)


def test_a_channel_is_not_saved_and_the_old_file_stays(path):
    path.write_text("fading = true")
    with pytest.raises(InputError, match="a channel is a function"):
        Scenario(channel=print).save(path)
    assert ([file.name for file in path.parent.iterdir()], path.read_text()) == (["s.toml"], "fading = true")


def test_a_city_and_a_channel_are_refused_together(path):
    Scenario(city=CITY).save(path)
    with pytest.raises(InputError, match="either a city or a channel"):
        Scenario.load(path, Scenario(channel=print))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel = 'mine:loss'", "s.toml: a channel is a function"),
        ("city = 'soho.osm'", "--buildings"),
        ("city = 3", "the city must be a table"),
        ("[city]\nrows = 2", "the city lacks version"),
        ("antenna = 'cone'", "disc, beam, isotropic"),
        ("beamwidth_deg = 180", "from 1 to 179"),
        ("walls = [1]", r"walls must be \(s0, s1\)"),
        ("mast_m = -1", "mast_m must be a number"),
    ],
)
def test_wrong_values_are_explained(text, message, path):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        Scenario.load(path)
