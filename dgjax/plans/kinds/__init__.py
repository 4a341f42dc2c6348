"""Each kind of asset's genes, their decoding, and its part of a plan."""

from importlib import import_module

from dgjax.plans.kinds.kind_genes import KindGenes


def genes_of(kind: str) -> KindGenes:
    found: KindGenes = import_module(f"{__name__}.{kind}_genes").GENES
    return found
