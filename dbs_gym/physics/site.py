"""A scenario as the kernels want it: linear units, with powers as multiples of the noise B N0."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats, read_only
from dbs_gym.base.threads import over_batch
from dbs_gym.cities.sight import mast_height_m
from dbs_gym.physics.antennas import Antenna, antenna_of
from dbs_gym.physics.channels.fitted import fitted_loss
from dbs_gym.physics.channels.mean import mean_loss
from dbs_gym.physics.channels.skyline import skyline
from dbs_gym.physics.channels.tabled import tabled
from dbs_gym.physics.formulas import (
    BACKHAUL_LOSS_AT_1_M_DB,
    backhaul_snr_hz_m2,
    coverage_radius_m,
    from_db,
    noise_mw,
)
from dbs_gym.physics.radio import Radio
from dbs_gym.scenario import Scenario, kept_with_scenario

Scenarios = Scenario | Sequence[Scenario]
"""One for a whole batch, or one for each layout."""


class Site(NamedTuple):
    radio: Radio
    antenna: Antenna
    gbs: Floats  # (G, 3), the tops of the masts
    channel: Any  # one of those in `channels`


def site_of(scenario: Scenario, users: Floats, drones: Floats) -> Site:
    """The site of one layout. Only a channel function makes it depend on the positions."""
    site = fixed_site(scenario)
    return site if scenario.channel is None else site._replace(channel=tabled(users, drones, scenario))


def over_sites(
    function: Callable[..., None],
    scenarios: Scenarios,
    users: Floats,
    drones: Floats,
    threads: int,
    *arguments: Any,
) -> None:
    """Call a kernel `function(first, last, site, *arguments)` on ranges that cover a batch of layouts."""
    if isinstance(scenarios, Scenario) and scenarios.channel is None:
        return over_batch(function, len(drones), threads, fixed_site(scenarios), *arguments)

    def one_by_one(first: int, last: int) -> None:
        for b in range(first, last):
            scenario = scenarios if isinstance(scenarios, Scenario) else scenarios[b]
            function(b, b + 1, site_of(scenario, users[b % len(users)], drones[b]), *arguments)

    # A user's function need not be safe for threads.
    over_batch(one_by_one, len(drones), 1 if isinstance(scenarios, Scenario) else threads)


@kept_with_scenario
def fixed_site(scenario: Scenario) -> Site:
    """All that does not depend on a layout. With a channel function, its channel is None."""
    noise = noise_mw(scenario.bandwidth_hz, scenario)
    radio = Radio(
        radius_per_altitude=float(coverage_radius_m(1.0, scenario)),
        heard_beyond_disc=float(scenario.interference == "full"),
        gbs_at_1_m_log2=math.log2(from_db(scenario.gbs_power_dbm) / noise),
        gbs_exponent=scenario.gbs_path_loss_exponent,
        gbs_capacity_bps=scenario.gbs_capacity_bps,
        backhaul_snr_hz_m2=backhaul_snr_hz_m2(scenario),
        backhaul_bandwidth_hz=scenario.backhaul_bandwidth_hz,
        backhaul_threshold=from_db(scenario.backhaul_threshold_db),
        backhaul_range_m2=from_db(scenario.max_path_loss_db - BACKHAUL_LOSS_AT_1_M_DB),
        sinr_threshold=from_db(scenario.sinr_threshold_db),
        bandwidth_hz=scenario.bandwidth_hz,
        min_rate_bps=scenario.min_rate_bps,
    )
    return Site(radio, antenna_of(scenario, radio.radius_per_altitude), masts(scenario), _channel(scenario))


def _channel(scenario: Scenario) -> Any:
    if scenario.channel is not None:
        return None
    return skyline(scenario) if scenario.city else fitted_loss(scenario) or mean_loss(scenario)


@kept_with_scenario
def masts(scenario: Scenario) -> Floats:
    """(G, 3): where each ground station's backhaul starts."""
    city, stations = scenario.city, scenario.ground_stations
    on_roofs = city and scenario.mast_m is None
    heights = np.array(
        [mast_height_m(city, xy) if city and on_roofs else scenario.mast_m or 0.0 for xy in stations]
    )
    return read_only(np.column_stack([stations, heights]))
