"""The second pass of `basin`: number the attractors of all blocks, then relabel each block."""

from sweep._census import Census, Table, relabel
from sweep._engine.plan import Plan
from sweep._run.target import Target
from sweep._run.threads import Crew
from sweep._spec.job import Job
from sweep._store.tiling import Index


def number_basins(job: Job, plan: Plan, target: Target, crew: Crew) -> Table | None:
    """The attractor table, or None for a sweep without `basin`."""
    if "basin" not in job.outputs:
        return None
    census = Census(job, plan, crew.halt)

    def count() -> Table:
        for pools in crew.map(target.pools, target.tiling, target.width):
            census.add(pools)
        return census.close()

    def settle(block: Index) -> None:
        pools, labels = target.provisional(block)
        target.settle(block, relabel(labels, census.verdicts(pools)))

    table = crew.call(count)
    for _ in crew.map(settle, target.tiling, target.width):
        pass
    return table
