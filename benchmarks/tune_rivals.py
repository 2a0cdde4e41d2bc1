"""Give each baseline the search of `crn-bandit tune`, and write the outcomes into the package.

Usage: python benchmarks/tune_rivals.py [--frontier] [AGENT ...]

By default it tunes all baselines for the suite, or again those that were tuned for the frontier.
"""

import argparse
import json

from crn_bandit_agents.analysis.suite_networks import networks_of
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import job_count
from crn_bandit_agents.files import write_text
from crn_bandit_agents.studies import tuning
from crn_bandit_agents.studies.ranges import read_ranges
from crn_bandit_agents.studies.rivals import RANGES, TUNED, TUNED_ON_FRONTIER
from crn_bandit_env.parsing.checks import refuse_unknown
from crn_bandit_env.plugins.agents import resolve

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frontier", action="store_true", help="tune on its train split")
    parser.add_argument("agents", nargs="*")
    options = parser.parse_args()
    refuse_unknown("baseline", options.agents, RANGES)
    family, file = ("frontier", TUNED_ON_FRONTIER) if options.frontier else ("all", TUNED)
    tuned = json.loads(file.read_bytes())
    with Pool(job_count(None)) as pool:
        judge = tuning.Judge(networks_of(family, "train", tuning.NETWORKS), pool)
        for name in options.agents or list(tuned if options.frontier else RANGES):
            spec = resolve(name)
            trials = list(tuning.search(spec, read_ranges(RANGES[name], spec), judge))
            best = tuning.best_of(trials)
            print(f"{best.spec}: {best.score:.2f}, from {trials[0].score:.2f}", flush=True)
            tuned[name] = str(best.spec)
            write_text(file, json.dumps(tuned, indent=1, sort_keys=True) + "\n")
