"""Give each baseline the search of `crn-bandit tune`, and write the outcomes into the package.

Usage: python benchmarks/tune_rivals.py [AGENT ...]
"""

import json
import sys

from crn_bandit_agents.analysis.suite_networks import networks_of
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import job_count
from crn_bandit_agents.files import write_text
from crn_bandit_agents.studies import tuning
from crn_bandit_agents.studies.ranges import read_ranges
from crn_bandit_agents.studies.rivals import RANGES, TUNED
from crn_bandit_env.parsing.checks import refuse_unknown
from crn_bandit_env.plugins.agents import resolve

if __name__ == "__main__":
    refuse_unknown("baseline", sys.argv[1:], RANGES)
    tuned = json.loads(TUNED.read_bytes()) if TUNED.exists() else {}
    with Pool(job_count(None)) as pool:
        judge = tuning.Judge(networks_of(split="train", count=tuning.NETWORKS), pool)
        for name in sys.argv[1:] or RANGES:
            spec = resolve(name)
            trials = list(tuning.search(spec, read_ranges(RANGES[name], spec), judge))
            best = tuning.best_of(trials)
            print(f"{best.spec}: {best.score:.2f}, from {trials[0].score:.2f}", flush=True)
            tuned[name] = str(best.spec)
            write_text(TUNED, json.dumps(tuned, indent=1, sort_keys=True) + "\n")
