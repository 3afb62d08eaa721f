"""The pass as a Dask graph: a map over blocks of variables, and a tree of merges.

plan ─┬─ block 0 ─┬─ S of its variables ──────────────────────── to the caller, at once
      │           └─ staircases ─┐
      └─ block 1 ─── staircases ─┴─ merge ─ … ─ merge ────────── to the caller, at the end
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from operator import getitem
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
from dask.task_spec import DataNode, Task, TaskRef

from .._engines import choose_engine
from .._engines.resources import Resources
from .._math.coefficient import MISSING
from .._math.plan import Plan
from .._math.summary import Summary
from .._sources import Source, Tile
from .._sources.bands import Observations, even_edges, placed
from .._sources.distributed import Block, DistributedSource, Graph
from .._util.progress import progress_bar
from . import corrected
from .local import Scan, missing_error
from .schedulers import active_scheduler

_FAN_IN = 8


@dataclass(frozen=True)
class _Shared:
    """What all blocks share. It is one node of the graph, so each worker gets it once."""

    plan: Plan
    resources: Resources
    refuse_missing: bool
    p: int
    observations: Observations


class _Part(NamedTuple):
    """What the caller gets from each block."""

    start: int
    columns: tuple[np.ndarray, ...]  # a value for each variable; S comes first
    device: str = ""
    engine: str = ""


def scan(source: DistributedSource, plan: Plan, resources: Resources, refuse_missing: bool) -> Scan:
    shared = _Shared(plan, resources, refuse_missing, source.p, source.observations)

    def check(part: _Part) -> None:
        if refuse_missing and part.columns[0].min() == MISSING:
            raise missing_error(source, part.start + np.flatnonzero(part.columns[0] == MISSING))

    parts, merged = _map_and_merge(source, shared, _summarise, check)
    columns = {p.start: (p.columns[0].astype(np.int64), *p.columns[1:]) for p in parts}
    summary = replace(merged, columns=columns)
    devices, engines = {part.device for part in parts}, {part.engine for part in parts}
    return Scan(summary, " and ".join(sorted(devices)), " and ".join(sorted(engines)))


def scan_corrected(
    source: DistributedSource, plan: Plan, resources: Resources, refuse_missing: bool
) -> np.ndarray:
    shared = _Shared(plan, resources, refuse_missing, source.p, source.observations)
    parts, _ = _map_and_merge(source, shared, _correct, lambda part: None)
    return np.concatenate([part.columns[0] for part in parts])


def _map_and_merge(
    source: DistributedSource,
    shared: _Shared,
    work: Callable[[_Shared, Source], tuple[_Part, Summary]],
    check: Callable[[_Part], None],
) -> tuple[list[_Part], Summary]:
    scheduler = active_scheduler(source.collection, shared.resources.workers)
    if source.max_memory is None and source.collection is None:
        source = source.within(scheduler.memory_per_task)
    graph, blocks = source.blocks(scheduler.threads)
    threads = scheduler.threads_per_task(len(blocks))
    sent = replace(shared, resources=replace(shared.resources, workers=threads, progress=False))
    keys, root = _add_tasks(graph, blocks, sent, work)

    with progress_bar("Testing", source.p, " variables", shared.resources.progress) as advance:

        def arrived(part: _Part) -> None:
            check(part)
            advance(part.columns[0].size)

        parts, merged = scheduler.compute(graph, keys, root, arrived)
    for part in parts:
        check(part)  # a scheduler need not report arrivals
    return parts, merged


def _add_tasks(
    graph: Graph, blocks: list[Block], shared: _Shared, work: Callable[..., Any]
) -> tuple[list[Any], Any]:
    """Extend the graph. Return the keys of the blocks' parts, and that of the last merge."""
    run = uuid4().hex

    def add(name: str, number: int, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        key = (f"hdindep-{name}-{run}", number)
        graph[key] = Task(key, function, *arguments)
        return TaskRef(key)

    plan_key = f"hdindep-plan-{run}"
    graph[plan_key] = DataNode(plan_key, shared)
    parts, level = [], []
    for number, block in enumerate(blocks):
        inputs = map(TaskRef, (plan_key, *block.inputs))
        both = add("block", number, _run_block, work, block, *inputs)
        parts.append(add("variables", number, getitem, both, 0).key)
        level.append(add("staircases", number, getitem, both, 1))
    while len(level) > 1:
        groups = [level[first : first + _FAN_IN] for first in range(0, len(level), _FAN_IN)]
        level = [add("merge", len(graph), _merge, *group) for group in groups]
    return parts, level[0].key


def _run_block(work: Callable[..., Any], block: Block, shared: _Shared, *inputs: Any) -> Any:
    return work(shared, placed(block.load(*inputs), block.start, shared.observations))


def _summarise(shared: _Shared, band: Source) -> tuple[_Part, Summary]:
    engine = choose_engine(shared.plan, shared.resources, band.device, shared.p)
    edges = even_edges(0, band.p, engine.tile_width(band.p, band.entries_per_variable))
    tiles = (
        Tile(band.first + start, band.first + stop, partial(band.read_as_stored, start, stop))
        for start, stop in pairwise(edges)
    )
    summary = reduce(Summary.merge, engine.run(tiles))
    narrowest = np.min_scalar_type(-(shared.plan.n**2 // 2) - 1)  # S is under n²/2
    columns = summary.variation.astype(narrowest), *summary.joined[1:]
    part = _Part(band.first, columns, engine.device, engine.name)
    return part, replace(summary, columns={})


def _correct(shared: _Shared, band: Source) -> tuple[_Part, Summary]:
    values = corrected.scan_corrected(band, shared.plan, shared.resources, shared.refuse_missing)
    return _Part(band.first, (values,)), Summary()


def _merge(*summaries: Summary) -> Summary:
    return reduce(Summary.merge, summaries)
