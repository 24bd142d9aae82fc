"""The model of docs/model.md, slowly and literally, in float64. It shares no code with the package."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize_scalar

ENVIRONMENTS = {
    "suburban": (4.88, 0.43, 0.1, 21),
    "urban": (9.61, 0.16, 1, 20),
    "dense_urban": (12.08, 0.11, 1.6, 23),
    "high_rise": (27.23, 0.08, 2.3, 34),
}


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


def evaluate(users, drones, s, fade=1.0):
    gbs = np.reshape(s.gbs, (-1, 2))
    n, k = len(users), len(drones)
    n0 = 10 ** (s.noise_dbm_per_hz / 10)
    noise, gamma = s.bandwidth_hz * n0, 10 ** (s.sinr_threshold_db / 10)

    r = np.linalg.norm(users[:, None] - drones[:, :2], axis=2)
    loss = path_loss(r, drones[:, 2], s)

    to_gbs = np.hypot(np.linalg.norm(drones[:, None, :2] - gbs, axis=2), drones[:, 2:])
    parent = to_gbs.argmin(axis=1)
    band = s.backhaul_bandwidth_hz / np.bincount(parent)[parent]
    backhaul_loss = 61.4 + 20 * np.log10(to_gbs.min(axis=1))
    snr = 10 ** ((s.backhaul_power_dbm - backhaul_loss) / 10) / (band * n0)
    linked = (snr >= 10 ** (s.backhaul_threshold_db / 10)) & (backhaul_loss <= s.max_path_loss_db)
    capacity = np.concatenate([linked * band * np.log2(1 + snr), np.full(len(gbs), s.gbs_capacity_bps)])

    air = linked * 10 ** ((s.drone_power_dbm - loss) / 10)
    covers = linked & (r <= drones[:, 2] / optimal_slope(s) + 1e-3) & (loss <= s.max_path_loss_db)

    r_ground = np.linalg.norm(users[:, None] - gbs, axis=2)
    p_gbs = 10 ** (s.gbs_power_dbm / 10)
    ground = p_gbs * np.maximum(r_ground, 1) ** -s.gbs_path_loss_exponent
    r_g = (p_gbs / (gamma * noise)) ** (1 / s.gbs_path_loss_exponent)

    sinr = np.zeros((n, k + len(gbs)))
    heard = air if s.interference == "full" else air * covers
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
    )
