"""The model of weak scaling in docs/benchmarks.md, from counted level visits and messages."""

from collections.abc import Sequence

import numpy as np

from measure.timed import Result

ROWS = 1e6  # a rank
LOCAL = 70e-3  # seconds of a rank's own work in an iteration
EXCHANGE = 5e-6
VISIT = 20e-6  # to a level of the least size that a rank keeps
RANKS = (1, 64, 1024, 4096)
HEADER = ["system", "", *(f"{ranks:,} rank{'s' * (ranks > 1)}" for ranks in RANKS)]


def predict(label: str, growth: Sequence[Result], traffic: Result) -> list[list[str]]:
    """The table's rows for one system, from its runs at several sizes and one on many ranks.

    Each message of the busiest rank is charged as a whole exchange, although those to different neighbours overlap.
    """
    sizes, counted = np.log([run.rows for run in growth]), np.array([run.visits for run in growth])
    targets = np.log(ROWS * np.array(RANKS))
    visits = np.polyval(np.polyfit(sizes, counted, 1), targets)
    by_power = np.exp(np.polyval(np.polyfit(sizes, np.log(counted), 1), targets))
    cost = VISIT + EXCHANGE * traffic.messages / traffic.visits
    seconds, at_worst = LOCAL + cost * visits, LOCAL + cost * by_power
    return [
        [label, "level visits", *(f"{count:.0f}" for count in visits)],
        ["", "ms an iteration", *(f"{1000 * time:.1f}" for time in seconds)],
        ["", "efficiency", *(f"{seconds[0] / time:.0%}" for time in seconds)],
        ["", "efficiency if visits grow as a power of N", *(f"{at_worst[0] / time:.0%}" for time in at_worst)],
    ]
