"""Crossover followed by mutation, and the parameters of the algorithms that breed this way."""

from dataclasses import replace

from jax import Array

from dgjax.search import Parameter, Search, rows, split

from .crossover import crossover
from .mutation import mutate

CROSSOVER_ETA = Parameter("crossover_eta", 15.0, "the larger, the nearer a child is to a parent", high=1000)
MUTATION_ETA = Parameter("mutation_eta", 20.0, "the larger, the smaller a mutation", high=1000)
LOCAL_ETA = replace(MUTATION_ETA, default=5.0)  # without crossover, mutation must make the long moves too
GENETIC_PARAMETERS = (
    Parameter("crossover", 0.9, "probability that a pair is crossed", high=1),
    Parameter("mutated_genes", 1.0, "mean number of a child's genes that mutate", high=1_000_000),
    CROSSOVER_ETA,
    MUTATION_ETA,
)
# The rates of the study `planning34`, whose mutation is a probability for each gene.
RATE_PARAMETERS = (
    Parameter("crossover", 0.7, "probability that a pair is crossed", high=1),
    Parameter("mutation", 0.05, "probability that a gene mutates", high=1),
    CROSSOVER_ETA,
    MUTATION_ETA,
)


def parents_needed(search: Search) -> int:
    """Whole pairs, enough for a child in every place."""
    return search.size + search.size % 2


def breed(key: Array, search: Search, genes: Array, parents: Array) -> Array:
    """`breed_at` the rates of `GENETIC_PARAMETERS`."""
    mutation_rate = search.parameters["mutated_genes"] / search.space.genes
    return breed_at(key, search, rows(genes, parents), search.parameters["crossover"], mutation_rate)


def breed_at(key: Array, search: Search, parents: Array, crossover_rate: Array, mutation_rate: Array) -> Array:
    """A population of children. The first half of the parents' genes is paired with the second."""
    crossover_key, mutation_key = split(key)
    pairs, space, parameters = parents.shape[0] // 2, search.space, search.parameters
    first, second = parents[:pairs], parents[pairs:]
    children = crossover(crossover_key, space, first, second, crossover_rate, parameters["crossover_eta"])
    return mutate(mutation_key, space, children, mutation_rate, parameters["mutation_eta"])[: search.size]
