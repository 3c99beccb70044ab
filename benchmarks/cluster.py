"""What one task costs on a Dask cluster, beside the work that it carries.

Run as `python -m benchmarks.cluster`. It starts two worker processes on loopback.
"""

import time

from distributed import Client, LocalCluster

import hetcache
from benchmarks.timing import best_seconds, hardware
from hetcache.running.cluster import Cluster
from simulator.engines.network import NetworkJob
from simulator.engines.typical_user import TypicalUserJob
from simulator.runtime.runner import Task

TASKS = 2000
TRIALS = 10**9


def main() -> None:
    print(hardware())
    scenario = hetcache.load_scenario("paper")
    design = hetcache.design(scenario)
    jobs: dict[str, TypicalUserJob | NetworkJob] = {
        "typical-user": TypicalUserJob.of(scenario, design.placement, 1),
        "network": NetworkJob.of(scenario, [design], 1, 10**9),
    }
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as local, Client(local) as client:
        for name, job in jobs.items():
            job.run(0, 1)
            full = best_seconds({"chunk": lambda: job.run(0, job.chunk_range[1])}, 1)["chunk"]  # noqa: B023
            list(Cluster(client).results((Task(job, (i, 1)) for i in range(8)), 3))
            # The scheduler shares this process, so its time counts too. The workers' does not.
            start = time.process_time()
            list(Cluster(client).results((Task(job, (i, 1)) for i in range(TASKS)), 64))
            cost = (time.process_time() - start) / TASKS
            print(
                f"{name}: a full task works for {full:.2f} s and costs the client and scheduler "
                f"{cost * 1e3:.2f} ms, so they can feed {full / cost:,.0f} cores"
            )
        seconds = best_seconds(
            {
                "threads": lambda: hetcache.validate(scenario, design, trials=TRIALS, threads=2),
                "dask": lambda: hetcache.validate(
                    scenario, design, trials=TRIALS, scheduler=client
                ),
            },
            2,
        )
    print(
        f"Two workers take {seconds['dask'] / seconds['threads']:.2f} times as long as two threads"
    )


if __name__ == "__main__":
    main()
