"""Better cache lists, by best responses with annealing.

Given the other stations' caches, a station's best cache is the files that add most to the STP.
Stations take that choice in turn. While they cool, each gain gets Gumbel noise, so that neighbours
can leave an arrangement that no one of them could improve alone.

Stations move in 32 groups, whose members share few users. A group moves at once, from the caches
as they were before it, so the threads that share it out cannot change the result.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from optim.lists import kernels
from optim.lists.cells import Cells
from optim.lists.kernels import BLOCK
from optim.lists.knapsack import respond_by_room
from optim.lists.turns import Turns
from simulator.arrays import Bools, Floats, Ints
from simulator.runtime.seeds import Stream
from simulator.runtime.sharing import Share, sharing
from simulator.runtime.simd.memory import zero_vectors
from simulator.runtime.simd.vectors import WIDTH

GROUPS = 32
NOISE_TABLE = 2**18
TASK = 2**13  # cells in a task for a thread: about a tenth of a millisecond
STRETCH = 2**23  # and in one call of a kernel, which Ctrl-C has to wait for
_SILENCE = np.empty(0, dtype=np.float32)
_NOWHERE = np.empty(0, dtype=np.int64)


class Search:
    """The lists of all sites, and the moves that change them.

    Parameters
    ----------
    cells : Cells
    popularity : array of shape (N,)
    caches : array of shape (S, K)
        The files that each site starts with, where -1 is an empty slot.
    room : array of shape (N,), optional
        What each file takes of a cache. With it, room can be given a `price`.
    placement : array of shape (M, N), optional
        What the stations without a list hold. By default nothing.
    movable : array of shape (S,), optional
        Which sites may change. By default all, but a site that is in no cell never does.
    change_cost : float
        The STP that a site must gain by a file that it did not start with.
    share : callable
        `map`, or one from `sharing`.
    """

    def __init__(
        self,
        cells: Cells,
        popularity: Floats,
        caches: Ints,
        *,
        room: Ints | None = None,
        placement: Floats | None = None,
        movable: Bools | None = None,
        change_cost: float = 0.0,
        share: Share = map,
    ) -> None:
        if placement is None:
            placement = np.zeros((cells.unlisted.shape[1], len(popularity)))
        self._by_room = room is not None
        room = np.ones(len(popularity), dtype=np.int64) if room is None else room
        density = popularity / room
        self._files = _candidates(cells, density, room, caches, placement)
        self._columns = np.full(len(popularity) + 1, -1, dtype=np.int32)
        self._columns[self._files] = np.arange(len(self._files))
        padding = (0, -len(self._files) % BLOCK)
        misses = cells.misses(placement[:, self._files])
        self._problem = kernels.Problem(
            weights=cells.weights,
            ends=cells.ends,
            sites=cells.sites,
            kinds=cells.kinds,
            site_ends=cells.by_site[0],
            site_cells=cells.by_site[1],
            capacities=cells.capacities,
            density=np.pad(density[self._files], padding).astype(np.float32),
            room=np.pad(room[self._files], padding, constant_values=1),
            misses=np.pad(misses, ((0, 0), padding)).astype(np.float32),
            files=len(self._files),
        )
        self._popularity = np.pad(popularity[self._files], padding).astype(np.float32)
        self._room = np.append(room, 0)
        self._unlisted_stp = cells.unlisted_stp(popularity, placement)
        self._change_cost = change_cost
        self._share = share
        self.price = 0.0  # of a unit of room, in STP
        self.site_cost = 0.0  # the room that a site is charged for having any cache
        self.caches = caches
        self._start = self._held.copy() if change_cost else self._held
        useful = (np.diff(cells.by_site[0]) > 0) & (cells.capacities > 0)
        self.moving = np.flatnonzero(useful if movable is None else useful & movable)

    @cached_property
    def _stretches(self) -> list[list[Ints]]:
        """The groups of sites that move at once, as many together as one call of a kernel takes."""
        group = kernels.groups_of(self._problem, self.moving, GROUPS)
        work = np.diff(self._problem.site_ends)
        sites = self.moving[np.argsort(-work[self.moving], kind="stable")]  # short ones fill gaps
        groups = [sites[group[sites] == number] for number in np.unique(group[sites])]
        step = max(GROUPS * STRETCH // max(work.sum(), 1), 1)
        return [groups[first : first + step] for first in range(0, len(groups), step)]

    @property
    def caches(self) -> Ints:
        """Each site's files by falling popularity, and then -1."""
        counts = np.bitwise_count(self._held.view(np.uint32)).sum(axis=(0, 2))
        lists = np.full((len(counts), counts.max()), -1, dtype=np.int32)
        kernels.list_bits(self._held, self._files, lists)
        return lists

    @caches.setter
    def caches(self, lists: Ints) -> None:
        shape = len(self._popularity) // BLOCK, len(lists), WIDTH
        self._held = zero_vectors(shape).view(np.int32)
        kernels.set_bits(self._columns[lists], self._held)

    def used(self) -> Ints:
        """The room that each site's files take."""
        return self._room[self.caches].sum(axis=1)

    def spent(self) -> float:
        """All the room that is used, and the sites' costs."""
        used = self.used()
        return float(used.sum() + self.site_cost * np.count_nonzero(used))

    def value(self) -> float:
        """The STP of the cells' users, less the cost of the changes and the price of the room."""
        problem, held = self._problem, self._held
        blocks = int(np.flatnonzero(held.any(axis=(1, 2))).max(initial=-1)) + 1
        cells = np.arange(len(problem.weights), dtype=np.int32)

        def added(first: int) -> float:
            successes = kernels.listed_successes(problem, held, cells[first : first + TASK], blocks)
            return float((successes.astype(float) * self._popularity).sum())

        stp = self._unlisted_stp + sum(self._share(added, range(0, len(cells), TASK)))
        if self.price:
            stp -= self.price * self.spent()
        if not self._change_cost:
            return stp
        writes = np.bitwise_count((held & ~self._start).view(np.uint32)).sum()
        return stp - self._change_cost * int(writes)

    def cool(
        self, heats: Floats, seed: int, done: int = 0, stream: Stream = Stream.ANNEALING
    ) -> Iterator[int]:
        """Make a noisy round at each of the `heats` after those `done`, and yield their count."""
        size = NOISE_TABLE + len(self._popularity)
        noise = stream.generator(seed).gumbel(size=size).astype(np.float32)
        for number in range(done, len(heats)):
            rng = stream.generator(seed, number)
            offsets = rng.integers(NOISE_TABLE, size=(self._held.shape[1],))
            self.round(heats[number], noise, offsets)
            yield number + 1

    def settle(self, rounds: int, tolerance: float) -> Iterator[float]:
        """Make plain rounds until one gains at most this share, and yield the value after each."""
        value = self.value()
        for _ in range(rounds):
            before, earlier = self._held.copy(), value
            self.round()
            value = self.value()
            if value < earlier * (1 - 1e-6):  # two sites of one group got in each other's way
                self._held[:], value = before, earlier
            yield value
            if value - earlier <= tolerance * value:
                return

    def round(self, heat: float = 0.0, noise: Floats = _SILENCE, offsets: Ints = _NOWHERE) -> None:
        """Let every site that may move choose its cache once."""
        move = self._move(heat, noise, offsets)
        for groups in self._stretches:
            self._respond(self._problem, move, Turns.of(groups, self._held))

    def best_move(self, capacities: Ints) -> float:
        """Let the one site choose that gains most within these capacities, and return its gain."""
        problem = self._problem._replace(capacities=capacities)
        turns = Turns.of([self.moving], self._held.copy())
        self._respond(problem, self._move(0.0, _SILENCE, _NOWHERE), turns)
        best = turns.gained.argmax()
        if turns.gained[best] > 0:
            self._held[:, self.moving[best]] = turns.chosen[best]
        return float(turns.gained[best])

    def _move(self, heat: float, noise: Floats, offsets: Ints) -> kernels.Move:
        costs = float(self.price), float(self.site_cost)
        return kernels.Move(
            self._start, float(self._change_cost), float(heat), noise, offsets, *costs
        )

    def _respond(self, problem: kernels.Problem, move: kernels.Move, turns: Turns) -> None:
        respond = respond_by_room if self._by_room else kernels.respond
        work = np.diff(problem.site_ends)[turns.sites].sum()
        threads = min(work // (4 * TASK) + 1, turns.group_ends[0])
        list(self._share(lambda _: respond(problem, self._held, move, turns), range(threads)))


def improve(
    cells: Cells,
    popularity: Floats,
    caches: Ints,
    *,
    change_cost: float = 0.0,
    rounds: int = 20,
    tolerance: float = 1e-4,
    room: Ints | None = None,
    placement: Floats | None = None,
    threads: int = 1,
) -> tuple[Ints, list[float]]:
    """The lists after plain rounds of `Search`, and the value at the start and after each."""
    with sharing(threads) as share:
        search = Search(
            cells,
            popularity,
            caches,
            room=room,
            placement=placement,
            change_cost=change_cost,
            share=share,
        )
        history = [search.value(), *search.settle(rounds, tolerance)]
    return search.caches, history


def _candidates(cells: Cells, density: Floats, room: Ints, caches: Ints, placement: Floats) -> Ints:
    """The files worth a look, by falling density: as many as the largest cell could hold."""
    longest = int(np.diff(cells.ends).max(initial=0))
    largest = int(cells.capacities.max())
    order = np.argsort(-density, kind="stable")
    enough = largest * (longest + 1) + int(room[(placement > 0.5).any(axis=0)].sum())
    wanted = np.zeros(len(density) + 1, dtype=bool)
    wanted[order[: np.cumsum(room[order]).searchsorted(enough, side="right") + 1]] = True
    wanted[caches] = True
    return order[wanted[order]].astype(np.int32)
