"""The model of docs/model.md, slowly and literally, in float64. It shares no code with the package."""

from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize_scalar

ENVIRONMENTS = {
    "suburban": (4.88, 0.43, 0.1, 21),
    "urban": (9.61, 0.16, 1, 20),
    "dense_urban": (12.08, 0.11, 1.6, 23),
    "high_rise": (27.23, 0.08, 2.3, 34),
}
WALLS = {"concrete": (6.2, 3.5), "reflective": (1.2, 1.8)}


def path_loss(r, h, s):
    a, b, eta_los, eta_nlos = ENVIRONMENTS.get(s.environment, s.environment)
    p = 1 / (1 + a * np.exp(-b * (np.degrees(np.arctan2(h, r)) - a)))
    return (
        20 * np.log10(4 * np.pi * s.carrier_hz * np.hypot(r, h) / 299_792_458)
        + p * eta_los
        + (1 - p) * eta_nlos
    )


def optimal_slope(s):
    """h / r at which a user at a fixed ground distance has the least loss."""
    angles = np.radians(np.arange(1, 90))
    near = angles[np.argmin(path_loss(1, np.tan(angles), s))]
    bounds = (near - 0.02, near + 0.02)
    best = minimize_scalar(lambda x: path_loss(1, np.tan(x), s), bounds=bounds, options={"xatol": 1e-12})
    return np.tan(best.x)


def skyline_loss(users, drones, s):
    """A march in steps of 1 m from each user to each drone."""
    heights, cell = s.city.heights, s.city.cell_m
    s0, s1 = WALLS.get(s.walls, s.walls)
    loss = np.empty((len(users), len(drones)))
    for (i, user), (j, drone) in product(enumerate(users), enumerate(drones)):
        r = np.linalg.norm(drone[:2] - user)
        along = np.arange(1, r)
        ix, iy = np.floor((user + along[:, None] / r * (drone[:2] - user)) / cell).astype(int).T
        inside = (ix >= 0) & (iy >= 0) & (ix < heights.shape[1]) & (iy < heights.shape[0])
        skyline = np.arctan2(heights[iy[inside], ix[inside]] - 1.5, along[inside]).max(initial=-np.pi / 2)
        depth = np.degrees(skyline - np.arctan2(drone[2] - 1.5, r))
        free = 20 * np.log10(4 * np.pi * s.carrier_hz * np.hypot(r, drone[2] - 1.5) / 299_792_458)
        loss[i, j] = free + (-0.5 if depth <= 0 else min(s0 + s1 * np.sqrt(depth), 30))
    return loss


def mast_height(station, s):
    if s.mast_m is not None or s.city is None:
        return s.mast_m or 0.0
    iy, ix = np.indices(s.city.heights.shape)
    gaps = np.maximum(
        abs((np.stack([ix, iy], axis=-1) + 0.5) * s.city.cell_m - station) - s.city.cell_m / 2, 0
    )
    return 10 + float(s.city.heights[np.linalg.norm(gaps, axis=-1) <= 25].max(initial=0))


def sees(mast, drone, city):
    line = np.linspace(mast, drone, 50_000)
    ix, iy = np.floor(line[:, :2] / city.cell_m).astype(int).T
    inside = (ix >= 0) & (iy >= 0) & (ix < city.heights.shape[1]) & (iy < city.heights.shape[0])
    return bool((line[inside, 2] >= city.heights[iy[inside], ix[inside]]).all())


def antenna_gain(r, h, s):
    w, phi = s.beamwidth_deg, np.degrees(np.arctan2(r, h))
    return 10 * np.log10(30000 / w**2) - np.minimum(12 * (phi / w) ** 2, 30) if s.antenna == "beam" else 0


def evaluate(users, drones, s, fade=1.0, loss=None):
    gbs = np.reshape(s.gbs, (-1, 2))
    n, k = len(users), len(drones)
    n0 = 10 ** (s.noise_dbm_per_hz / 10)
    noise, gamma = s.bandwidth_hz * n0, 10 ** (s.sinr_threshold_db / 10)

    r = np.linalg.norm(users[:, None] - drones[:, :2], axis=2)
    if loss is None and s.city:
        loss = skyline_loss(users, drones, s)
    elif loss is None:
        loss = s.channel(users, drones) if s.channel else path_loss(r, drones[:, 2], s)
    loss = loss - antenna_gain(r, drones[:, 2], s)

    masts = np.array([(*station, mast_height(station, s)) for station in gbs])
    to_gbs = np.linalg.norm(drones[:, None] - masts, axis=2)
    parent = to_gbs.argmin(axis=1)
    band = s.backhaul_bandwidth_hz / np.bincount(parent)[parent]
    backhaul_loss = 61.4 + 20 * np.log10(to_gbs.min(axis=1))
    snr = 10 ** ((s.backhaul_power_dbm - backhaul_loss) / 10) / (band * n0)
    linked = (snr >= 10 ** (s.backhaul_threshold_db / 10)) & (backhaul_loss <= s.max_path_loss_db)
    if s.city:
        linked &= [sees(masts[g], drone, s.city) for g, drone in zip(parent, drones, strict=True)]
    capacity = np.concatenate([linked * band * np.log2(1 + snr), np.full(len(gbs), s.gbs_capacity_bps)])

    air = linked * 10 ** ((s.drone_power_dbm - loss) / 10)
    covers = linked & (loss <= s.max_path_loss_db)
    if s.antenna == "disc":
        covers &= r <= drones[:, 2] / optimal_slope(s) + 1e-3

    r_ground = np.linalg.norm(users[:, None] - gbs, axis=2)
    p_gbs = 10 ** (s.gbs_power_dbm / 10)
    ground = p_gbs * np.maximum(r_ground, 1) ** -s.gbs_path_loss_exponent
    r_g = (p_gbs / (gamma * noise)) ** (1 / s.gbs_path_loss_exponent)

    sinr = np.zeros((n, k + len(gbs)))
    heard = air if s.interference == "full" or s.antenna != "disc" else air * covers
    for j in range(k):
        others = np.delete(heard, j, axis=1).sum(axis=1)
        sinr[:, j] = covers[:, j] * air[:, j] / (others + ground.sum(axis=1) + noise)
    for g in range(len(gbs)):
        others = np.delete(ground, g, axis=1).sum(axis=1)
        sinr[:, k + g] = (r_ground[:, g] <= r_g) * fade * ground[:, g] / (others + air.sum(axis=1) + noise)

    best, station = sinr.max(axis=1), sinr.argmax(axis=1)
    rate, serving = np.zeros(n), np.full(n, -1)
    for j in range(k + len(gbs)):
        queue = sorted(np.flatnonzero((station == j) & (best >= gamma)), key=lambda i: (-best[i], i))
        se = np.log2(1 + best[queue])
        for count in range(len(queue), 0, -1):
            w = min(s.bandwidth_hz / count, capacity[j] / se[:count].sum())
            if se[count - 1] * w >= s.min_rate_bps:
                rate[queue[:count]], serving[queue[:count]] = se[:count] * w, j
                break

    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(best)
    utility = n * 1e6 * np.expm1(np.log1p(rate / 1e6).mean()) / 1e9
    return SimpleNamespace(
        rate=rate,
        serving=serving,
        sinr_db=sinr_db,
        utility=utility,
        capacity=capacity,
        linked=linked,
        covers=covers,
        snr=air * covers / noise,
        by_ground=(r_ground <= r_g).any(axis=1),
    )
