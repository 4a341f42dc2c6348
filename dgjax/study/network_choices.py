"""What a plan may do to a study's network: the switches that it sets, and the lines that it may upgrade."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dgjax.errors import some_of
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import Network, network_of, network_with_ties
from dgjax.feeder.reinforcement import reinforced
from dgjax.study.documents import KeyedError
from dgjax.study.schema import StudyFile
from dgjax.study.upgrades import Upgrade, expand_upgrades
from dgjax.switching.loop_choices import LoopChoices, loop_choices

MOST_LOOPS = 256
MOST_SWITCHES_BY_PHASE = 500  # the kernel holds a dense matrix over their conductors


@dataclass(frozen=True, eq=False)
class NetworkChoices:
    feeder: Feeder
    switching: LoopChoices
    upgrades: tuple[Upgrade, ...]  # line by line

    def __bool__(self) -> bool:
        return bool(self.switches or self.upgrades)

    @property
    def switches(self) -> tuple[int, ...]:
        return self.switching.switches

    @property
    def kept_links(self) -> Sequence[int]:
        """One line of each loop that every plan has."""
        network = self.switching.network
        return self.switching.kept if self.switches else range(network.lines - network.links, network.lines)

    @cached_property
    def of_line(self) -> dict[int, list[Upgrade]]:
        """The lines that may be upgraded, in the order of `Decisions.upgrade`."""
        found: dict[int, list[Upgrade]] = {}
        for upgrade in self.upgrades:
            found.setdefault(upgrade.line, []).append(upgrade)
        return found

    @cached_property
    def switch_of_upgradable(self) -> list[int]:
        """For each of those lines, its position among the switches, or one past the last."""
        position = {line: k for k, line in enumerate(self.switches)}
        return [position.get(line, len(position)) for line in self.of_line]

    @cached_property
    def upgraded(self) -> dict[int, Network]:
        """By upgrade table, the network with that upgrade wherever it may go."""
        network, tables = self.switching.network, sorted({upgrade.table for upgrade in self.upgrades})
        ties = network.branch_of_line[network_of(self.feeder).lines :].tolist()
        changes = {table: [each.replacement for each in self.upgrades if each.table == table] for table in tables}
        return {table: network_with_ties(reinforced(self.feeder, new), ties) for table, new in changes.items()}

    @cached_property
    def circuit(self) -> Circuit:
        """The feeder's, with every switch closed and with what plans may do to it."""
        from dgjax.study.circuit_choices import changeable_circuit  # brings SciPy

        assert self.feeder.circuit
        switches = self.switching.network.branch_of_line[list(self.switches)].tolist()
        return changeable_circuit(self.feeder, switches, self.upgrades) if self else self.feeder.circuit

    @property
    def notes(self) -> list[str]:
        switching = self.switching
        if switching.is_radial_as_given:
            return []
        opened = some_of([self.label(tie) for tie in switching.ties if tie < switching.own_lines])
        return [
            f"The feeder is meshed as given, and every plan is radial. Plans are compared with it opened at {opened}; "
            "`dgjax flow` gives its figures while it is meshed."
        ]

    def label(self, line: int) -> str:
        return self.feeder.branches[int(self.switching.network.branch_of_line[line])].label


def network_choices(spec: StudyFile, feeder: Feeder) -> NetworkChoices:
    switching = LoopChoices(network_of(feeder))
    if spec.reconfigure == "with_plan":
        if len((switching := loop_choices(feeder)).ties) > MOST_LOOPS:
            cause = f'the feeder has {len(switching.ties):,} loops to open, and "with_plan" takes at most {MOST_LOOPS}.'
            raise KeyedError(cause, "reconfigure")
        if feeder.circuit and len(switching.switches) > MOST_SWITCHES_BY_PHASE:
            cause = f'the feeder has {len(switching.switches):,} switches on loops, and by phase "with_plan" takes at'
            raise KeyedError(f"{cause} most {MOST_SWITCHES_BY_PHASE}. Use `true`, or `balanced = true`.", "reconfigure")
    return NetworkChoices(feeder, switching, expand_upgrades(spec, feeder, switching.network))
