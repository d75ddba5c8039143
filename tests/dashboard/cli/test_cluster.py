"""Work on other processes gives this process's answers."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest
from distributed import Client, LocalCluster

from dashboard.cli.cluster import DaskExecutor
from scan_engine import Dataset, Settings, evaluate, monitor
from tests.feeds import recent

SETTINGS = Settings(method="localized-k", k=6, clusters=2)
SMALL = {"grid": {"k": [3, 6]}, "shapes": ["compact"], "outbreaks": 20}


def test_on_a_pool_of_spawned_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert monitor(recent(), SETTINGS, executor=pool).to_dict() == monitor(recent(), SETTINGS).to_dict()


@pytest.mark.filterwarnings("ignore")
def test_on_a_dask_cluster_even_when_a_worker_stops(command, tmp_path):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        words = ["monitor", "--method", "localized-k", "--k", 6, "--to", "2023-06-01", "--format", "json"]
        assert json.loads(command(*words, "--scheduler", cluster.scheduler_address)[1]) == json.loads(
            command(*words)[1]
        )
        daily = []
        for name, flags in (("here", ()), ("there", ("--scheduler", cluster.scheduler_address))):
            command("init", tmp_path / name, "--method", "localized-k", "--k", 6)
            daily.append(json.loads(command("daily", tmp_path / name, "--format", "json", *flags)[1])["days"])
        assert daily[0] == daily[1] != []
        executor, sent, stopped = DaskExecutor(client), [], []
        submit = executor.submit
        executor.submit = lambda task, shared, *rest: sent.append(shared) or submit(task, shared, *rest)

        def stop_a_worker(label, done, total):
            if label.startswith("Injecting") and done == 1:
                stopped.append(cluster.sync(next(iter(cluster.workers.values())).kill))

        remote = evaluate(recent(), SETTINGS, executor=executor, progress=stop_a_worker, **SMALL)
        assert stopped
        assert remote.to_dict() == evaluate(recent(), SETTINGS, **SMALL).to_dict()
        assert len({shared.key for shared in sent}) == 1
        assert not any(isinstance(shared, Dataset) for shared in sent)
