"""Times work for `against_release.py`, with whichever release it finds on its path.

Each line of its input is a JSON list: a function below, and its arguments. It answers with the
seconds that a user-slot took.
"""

import json
import sys

from measuring import seconds

from crn_bandit_agents import evaluate
from crn_bandit_env import Scenario

SEATS, SLOTS = 6, 10_000


def agent(spec: str, runs: int) -> float:
    """Time an agent on one core."""
    scenario = Scenario(feedback="sensing")
    return seconds(lambda: evaluate(spec, scenario, runs, jobs=1)) / (runs * SEATS * SLOTS)


if __name__ == "__main__":
    for request in sys.stdin:
        name, *arguments = json.loads(request)
        print(globals()[name](*arguments), flush=True)
