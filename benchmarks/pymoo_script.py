"""The script that dgjax replaces: pymoo's NSGA-II around a power flow, for loss and capacity.

    python benchmarks/pymoo_script.py TASK.json power-grid-model|pandapower GENERATIONS

It imports neither JAX nor Pyomo, and reads its feeder ready-parsed. It prints the least loss and the search's seconds.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from dgjax.feeder.feeder import Branch, Bus, Feeder, Source

POPULATION = 200


def batch_flow(feeder: Feeder):
    from peers import PeerGrid

    return PeerGrid(feeder).voltages_and_loss


def looped_flow(feeder: Feeder):
    import pandapower

    from dgjax.formats.pandapower.write_net import to_pandapower

    net = to_pandapower(feeder, [])
    net.load = net.load.iloc[:0]
    pandapower.create_loads(net, net.bus.index, 0.0)

    def flow(p_kw, q_kvar):
        v_pu, loss_kw = np.full(p_kw.shape, np.nan), np.full(len(p_kw), np.nan)
        for row in range(len(p_kw)):
            net.load["p_mw"], net.load["q_mvar"] = p_kw[row] / 1000, q_kvar[row] / 1000
            try:
                pandapower.runpp(net, numba=False)
            except pandapower.LoadflowNotConverged:
                continue
            v_pu[row], loss_kw[row] = net.res_bus.vm_pu, 1000 * net.res_ext_grid.p_mw.sum() - p_kw[row].sum()
        return v_pu, loss_kw

    return flow


class Siting(Problem):
    def __init__(self, task: dict, feeder: Feeder, flow) -> None:
        self.task, self.flow, self.units = task, flow, task["units"]
        self.sites = np.setdiff1d(np.arange(len(feeder.buses)), [feeder.position(each.bus) for each in feeder.sources])
        self.p_kw, self.q_kvar = (np.outer(task["load"], load) for load in (feeder.net_load_kw, feeder.net_load_kvar))
        upper = np.repeat([len(self.sites) - 1e-9, task["max_kw"]], self.units)
        super().__init__(n_var=2 * self.units, n_obj=2, n_ieq_constr=1, xl=0, xu=upper)

    def _evaluate(self, x, out, *_, **__) -> None:
        plans, (periods, buses), size_kw = len(x), self.p_kw.shape, x[:, self.units :]
        fed_kw = np.zeros((plans, buses))
        np.add.at(fed_kw, (np.arange(plans)[:, None], self.sites[x[:, : self.units].astype(int)]), size_kw)
        v_pu, loss_kw = self.flow((self.p_kw - fed_kw[:, None]).reshape(-1, buses), np.tile(self.q_kvar, (plans, 1)))
        v_pu = v_pu.reshape(plans, -1)
        excess = np.maximum(self.task["v_min"] - v_pu.min(axis=1), v_pu.max(axis=1) - self.task["v_max"])
        out["F"] = np.nan_to_num(np.column_stack([loss_kw.reshape(plans, periods).mean(axis=1), size_kw.sum(axis=1)]))
        out["G"] = np.nan_to_num(excess, nan=1e9)


def main(task_file: str, engine: str, generations: str) -> None:
    task = json.loads(Path(task_file).read_text(encoding="utf-8"))
    parts = zip((Bus, Branch, Source), ("bus_data", "branches", "sources"), strict=True)
    feeder = Feeder("peer", *(tuple(kind(**row) for row in task["feeder"][name]) for kind, name in parts))
    problem = Siting(task, feeder, {"power-grid-model": batch_flow, "pandapower": looped_flow}[engine](feeder))
    began = time.perf_counter()
    found = minimize(problem, NSGA2(pop_size=POPULATION), ("n_gen", int(generations)), seed=1)
    print(json.dumps({"least_loss_kw": found.F[:, 0].min(), "search_seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main(*sys.argv[1:])
