"""Each kind of asset's genes, their decoding, and its part of a plan."""

from importlib import import_module

from dgjax.plans.kinds.kind_genes import KindGenes, Listing
from dgjax.study.kinds import KINDS


def genes_of(kind: str) -> KindGenes:
    found: KindGenes = import_module(f"{__name__}.{kind}_genes").GENES
    return found


def listings() -> list[Listing]:
    """The lists that a plan has."""
    return list(dict.fromkeys(genes_of(kind).listing for kind in KINDS))
