import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from estimators import selection_bias
from estimators.selection_bias import SelectionBiasSettings
from models.execution.work import LocalCores, map_units, working
from tests.warehouse.support import running
from warehouse.incremental.unit_cache import UnitMemory
from warehouse.runs.cluster import Cluster


def squares(fail_at, units):
    if fail_at in units and Path("fail").exists():
        raise KeyboardInterrupt
    with Path("done").open("a") as log:
        print(*units, file=log)
    return [{"square": pl.Series([unit**2]).to_numpy()} for unit in units]


def test_interrupted_work_resumes_from_its_finished_units_even_if_the_cache_is_then_damaged(tmp_path):
    memory = UnitMemory(tmp_path, "test")
    Path("fail").touch()
    with working(LocalCores(1), memory):
        with pytest.raises(KeyboardInterrupt):
            map_units("Squares", squares, 4, range(6), 2)
        Path("fail").unlink()
        assert [outputs["square"][0] for outputs in map_units("Squares", squares, 4, range(6), 2)] == [
            0,
            1,
            4,
            9,
            16,
            25,
        ]
        assert Path("done").read_text().split() == list("012345")
        memory.path.write_bytes(b"damaged" * 1000)
        assert map_units("Squares", squares, 4, [3], 2)[0]["square"][0] == 9


@dataclass
class Add:
    number: int

    def __call__(self, _, units):
        return [{"value": np.array(unit + self.number)} for unit in units]

    @staticmethod
    def fit(_, units):
        return Add(1)(None, units)


class Subtract(Add):
    def __call__(self, _, units):
        return [{"value": np.array(unit - self.number)} for unit in units]

    @staticmethod
    def fit(_, units):
        return Subtract(1)(None, units)


def apply(model, units):
    return model(None, units)


def add_first(numbers, units):
    return Add(next(iter(numbers.values())))(None, units)


@pytest.mark.parametrize(
    "pair",
    [
        [(Add(1), None), (Subtract(1), None)],
        [(Add.fit, None), (Subtract.fit, None)],
        [(apply, Add(1)), (apply, Subtract(1))],
        [(add_first, {"a": 1, "b": -1}), (add_first, {"b": -1, "a": 1})],
    ],
)
def test_tasks_and_data_that_only_look_alike_do_not_share_outputs(tmp_path, pair):
    with working(LocalCores(1), UnitMemory(tmp_path, "test")):
        assert [map_units("", task, shared, [5], 1)[0]["value"] for task, shared in pair] == [6, 4]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_result_also_when_a_worker_is_killed(empty, monkeypatch):
    from distributed import Client

    settings = {"economies": 80, "firms": 3000, "quarters": 1000, "cost_points": 4}
    with working(LocalCores(1)):
        serial = selection_bias.estimate(SelectionBiasSettings(**settings))["selection_bias_economies"]
    local = (
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        "scheduler.json",
    )
    dask, quiet = (sys.executable, "-m", "dask"), {"stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        stack.enter_context(running(*dask, "scheduler", "--port", "0", *local, **quiet))
        workers = [
            stack.enter_context(running(*dask, "worker", "--nthreads", "1", "--no-nanny", *local, **quiet))
            for _ in range(2)
        ]
        with Client(scheduler_file="scheduler.json", timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address

        def run_and_kill(self, *arguments, run=Cluster.run):
            for result in run(self, *arguments):
                if workers[0].poll() is None:
                    os.kill(workers[0].pid, signal.SIGKILL)
                yield result

        monkeypatch.setattr(Cluster, "run", run_and_kill)
        empty.estimate("selection-bias", settings=settings, cluster=address)
        assert workers[0].poll() == -signal.SIGKILL
    assert empty.sql("FROM selection_bias_economies").select(serial.columns).equals(serial)


def test_units_that_print_alike_and_tasks_of_one_name_are_told_apart(tmp_path):
    def scaled_by(factor):
        return lambda _, frames: [{"sum": np.array(factor * frame["x"].sum())} for frame in frames]

    frames = [pl.DataFrame({"x": [0] * 50 + [middle] + [0] * 50}) for middle in (1, 7)]
    with working(LocalCores(1), UnitMemory(tmp_path, "test")):
        for factor in (1, 100):
            sums = [outputs["sum"].item() for outputs in map_units("Sums", scaled_by(factor), None, frames, 1)]
            assert sums == [factor, 7 * factor]
