"""What each agent does on each observation."""

from itertools import islice

from cgbg.display import Table, Tabular
from cgbg.games.parts import Label

_AGENTS_SHOWN = 20
_TYPES_SHOWN = 16


class Policy(Tabular, dict[Label, dict[Label, Label]]):
    """A dict of agent -> type -> action that prints as a table."""

    def _table(self) -> Table:
        rows = []
        for agent, rule in islice(self.items(), _AGENTS_SHOWN):
            pairs = [f"{seen} -> {action}" for seen, action in islice(rule.items(), _TYPES_SHOWN)]
            rows.append((agent, ", ".join(pairs + ["..."] * (len(rule) > _TYPES_SHOWN))))
        hidden = len(self) - len(rows)
        return Table(
            ("agent", "type -> action"), rows, [f"... and {hidden:,} more agents."] * (hidden > 0)
        )
