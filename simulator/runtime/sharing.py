"""Threads for steps that are too short for the runner: a fraction of a millisecond each."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

Share = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@contextmanager
def sharing(threads: int) -> Iterator[Share]:
    """A `map` that shares its calls among threads."""
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        yield partial(_share, pool, threads - 1)


def _share(
    pool: ThreadPoolExecutor, helpers: int, function: Callable[[Any], Any], items: Iterable[Any]
) -> list[Any]:
    """The caller works too, since to wake a thread takes about as long as a call."""
    numbered = list(enumerate(items))
    results: list[Any] = [None] * len(numbered)
    waiting = iter(numbered)

    def work() -> None:
        for number, item in waiting:
            results[number] = function(item)

    helping = [pool.submit(work) for _ in range(min(helpers, len(numbered) - 1))]
    work()
    for helper in helping:
        if not helper.cancel():
            helper.result()
    return results
