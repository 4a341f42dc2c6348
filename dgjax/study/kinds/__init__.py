"""The kinds of asset. Each has one home in each layer, found by its name here:

``dgjax/study/kinds/NAME_keys.py`` for its keys, ``dgjax/plans/kinds/NAME_genes.py`` for its genes, their decoding and
its plans, and ``models/kinds/NAME.py`` for its Pyomo rows.
"""

from typing import Literal

from dgjax.study.kinds.asset import Asset
from dgjax.study.kinds.candidate import Candidate
from dgjax.study.kinds.capacitor_keys import Capacitor
from dgjax.study.kinds.flexible_load_keys import ShiftableDemand
from dgjax.study.kinds.generator_keys import Generator
from dgjax.study.kinds.load_keys import NewLoad
from dgjax.study.kinds.storage_keys import Storage

# Those that a [[unit]] table declares, and those that have a table of their own.
Kind = Literal["generator", "storage", "capacitor", "load"]
UNIT_KINDS: dict[str, type[Candidate]] = {kind.kind: kind for kind in (Generator, Storage, Capacitor, NewLoad)}
OWN_TABLE_KINDS = (ShiftableDemand,)
KINDS: dict[str, type[Asset]] = {**UNIT_KINDS, **{kind.kind: kind for kind in OWN_TABLE_KINDS}}
