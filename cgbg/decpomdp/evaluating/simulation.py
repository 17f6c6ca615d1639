"""Simulate many runs at once. Tables of one shape are sampled together, across the whole team."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgbg.decpomdp.model.numbered import NumberedModel
from cgbg.decpomdp.model.tables import ACTION, NEXT, OBSERVATION, STATE, Local
from cgbg.graph import Floats, Ints, offsets_of
from cgbg.solving import usable_cores

World = NDArray[np.int32]  # [variables, runs]
_ENTRIES_A_CHUNK = 2**18


@dataclass(frozen=True)
class _Batch:
    """Tables of one shape. Row `first[k] + index of the given values` belongs to the k-th."""

    first: NDArray[np.int32]  # [tables]
    given: Ints  # [axes, tables]: rows of the world
    given_shape: tuple[int, ...]
    drawn: Ints  # [axes, tables]
    drawn_shape: tuple[int, ...]
    columns: Floats  # [outcomes, rows]: cumulative probabilities, or the one column of rewards

    def rows(self, world: World) -> Any:
        index = np.zeros((len(self.first), world.shape[1]), np.int32)
        for variables, size in zip(self.given, self.given_shape, strict=True):
            index *= size
            index += world[variables]
        return (index + self.first[:, None]).astype(np.intp)

    def sample(self, world: World, rng: np.random.Generator) -> None:
        rows = self.rows(world)
        uniform, outcome = rng.random(rows.shape), np.zeros(rows.shape, np.int32)
        for below in self.columns[:-1]:
            outcome += uniform >= below.take(rows)
        for variables, size in zip(self.drawn[:0:-1], self.drawn_shape[:0:-1], strict=True):
            outcome, world[variables] = np.divmod(outcome, size)
        world[self.drawn[0]] = outcome


class Simulator:
    def __init__(self, model: NumberedModel) -> None:
        factors, agents = len(model.factor_names), len(model.agents)
        self._start = {
            STATE: 0,
            NEXT: factors,
            ACTION: 2 * factors,
            OBSERVATION: 2 * factors + agents,
        }
        self._discount, self._factors, self._agents = model.discount, factors, agents
        self._observations = np.array([len(agent.types) for agent in model.agents])[:, None]
        self._initial = self._batches(
            (Local(t, ((STATE, f),)) for f, t in enumerate(model.initial)), STATE
        )
        self._dynamics = self._batches(model.transitions, NEXT) + self._batches(
            model.observations, OBSERVATION
        )
        self._rewards = self._batches(model.rewards, None)

    def _batches(self, parts: Iterable[Local], kind: str | None) -> list[_Batch]:
        alike: dict[tuple[tuple[int, ...], int], list[Local]] = defaultdict(list)
        for part in parts:
            alike[part.table.shape, len(part.axes) - (len(part.of(kind)) if kind else 0)].append(
                part
            )
        batches = []
        for (shape, given), members in alike.items():
            tables = {id(part.table): part.table for part in members}
            number = {key: index for index, key in enumerate(tables)}
            rows = int(np.prod(shape[:given]))
            stacked = np.array(list(tables.values())).reshape(len(tables) * rows, -1)
            variables = np.array(
                [[self._start[k] + n for k, n in part.axes] for part in members], np.int64
            ).T
            first = np.array([number[id(part.table)] * rows for part in members], np.int32)
            columns = np.ascontiguousarray(stacked.cumsum(axis=1).T)
            batches.append(
                _Batch(
                    first,
                    variables[:given],
                    shape[:given],
                    variables[given:],
                    shape[given:],
                    columns,
                )
            )
        return batches

    def returns(
        self,
        rules: Sequence[Sequence[Ints]],
        successors: Sequence[Sequence[Ints]],
        runs: int,
        seed: int,
        check: Callable[[], None] = lambda: None,
    ) -> Floats:
        """The discounted return of each run, [policies, runs].

        For each stage and agent, `rules` is [policies, nodes] or [nodes], and `successors` is
        [nodes * observations].
        """
        actions = [np.atleast_2d(np.concatenate(stage, axis=-1)) for stage in rules]
        firsts = [offsets_of([rule.shape[-1] for rule in stage])[:-1, None] for stage in rules]
        onward = [
            (offsets_of(list(map(len, stage)))[:-1, None], np.concatenate(stage))
            for stage in successors
        ]
        total, length = (
            len(actions[0]) * runs,
            max(16, _ENTRIES_A_CHUNK // (self._factors + self._agents)),
        )

        def simulate(start: int) -> Floats:
            policy = np.arange(start, min(total, start + length)) // runs
            rng = np.random.default_rng([seed, start])
            world = np.zeros((2 * (self._factors + self._agents), len(policy)), np.int32)
            acting, seeing = (
                world[self._start[ACTION] : self._start[OBSERVATION]],
                world[self._start[OBSERVATION] :],
            )
            earned, nodes = np.zeros(len(policy)), np.zeros((self._agents, len(policy)), np.int64)
            for batch in self._initial:
                batch.sample(world, rng)
            for stage, table in enumerate(actions):
                acting[:] = table.take(policy * table.shape[1] + firsts[stage] + nodes)
                for batch in self._rewards:
                    earned += self._discount**stage * batch.columns[0].take(batch.rows(world)).sum(
                        axis=0
                    )
                if stage < len(onward):
                    for batch in self._dynamics:
                        batch.sample(world, rng)
                    nodes = onward[stage][1].take(
                        onward[stage][0] + nodes * self._observations + seeing
                    )
                    world[: self._factors] = world[self._factors : 2 * self._factors]
            return earned

        pool = ThreadPoolExecutor(usable_cores(), thread_name_prefix="cgbg")
        try:
            chunks = []
            for earned in pool.map(simulate, range(0, total, length)):
                check()
                chunks.append(earned)
        finally:
            pool.shutdown(cancel_futures=True)
        return np.concatenate(chunks).reshape(-1, runs)
