"""`genetic`: a genetic algorithm whose individuals are layouts, and whose genes are drones."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from baselines.arrays import Floats
from baselines.trials import Trials, affordable, nudged


class Breeding(NamedTuple):
    population: int = 32
    tournament: int = 2
    mutations: int = 7
    """Of each gene of a child, in turn. One is kept if it makes the child fitter."""
    far: float = 0.25
    """The share of mutations that go to anywhere over the crowd."""
    smallest: float = 0.03
    largest: float = 0.7
    """These two bound a mutation's σ, as a share of the altitude."""
    least_generations: int = 25


FRESH = Breeding()
WARM = Breeding(population=4, mutations=6, far=0.1, smallest=0.03, largest=0.25, least_generations=8)


def genetic(trials: Trials, k: int, previous: Floats | None, budget: int) -> Floats:
    """The fittest layout after `budget` evaluations, from the `previous` one or from random ones."""
    tuning, rng = FRESH if previous is None else WARM, trials.demand.rng
    size, mutations, generations = affordable(
        budget, k, tuning.population, tuning.mutations, tuning.least_generations
    )
    children = trials.random_layouts(size, k) if previous is None else np.tile(previous, (size, 1, 1))
    population, fitness, shape = children[:0], np.empty(0), (size, k, mutations)
    for _ in range(generations):
        near = nudged(
            np.broadcast_to(children[:, :, None], (*shape, 3)), tuning.smallest, tuning.largest, rng
        )
        mutants = np.where(rng.random((*shape, 1)) < tuning.far, trials.anywhere(*shape), near)
        fitness = np.append(fitness, trials.run(children, mutants)[0])
        survivors = np.argsort(-fitness, kind="stable")[:size]
        population, fitness = np.concatenate([population, children])[survivors], fitness[survivors]
        mothers, fathers = population[rng.integers(size, size=(2, size, tuning.tournament)).min(axis=-1)]
        children = crossed(mothers, fathers, rng)
    return population[0] if previous is None else trials.best(previous, population[0])


def crossed(mothers: Floats, fathers: Floats, rng: Generator) -> Floats:
    """One-point crossover of (M, k, 3) layouts, with the genes in their order along a random bearing.

    A child so has one parent's drones on one side of the crowd, and the other's on the other side.
    """
    count, k, _ = mothers.shape
    parents, bearings = np.stack([mothers, fathers]), rng.standard_normal((count, 2, 1))
    in_order = np.take_along_axis(parents, np.argsort(parents[..., :2] @ bearings, axis=2), axis=2)
    return np.where(
        np.arange(k)[:, None] < rng.integers(1, max(k, 2), (count, 1, 1)), in_order[0], in_order[1]
    )
