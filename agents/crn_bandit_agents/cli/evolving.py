"""What `train --algo es` does in the terminal."""

import contextlib
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from crn_bandit_agents.analysis.suite_networks import SUITES, group_of, suite_of
from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_agents.compiled.attributes import is_jit
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.scheduler import connect
from crn_bandit_agents.execution.splitting import job_count
from crn_bandit_agents.report.terminal import messages, printing_logs, progress_bar
from crn_bandit_agents.shell import command_line
from crn_bandit_agents.store.manifest import fields_of, name_of
from crn_bandit_agents.training.evolution import first_search
from crn_bandit_agents.training.evolution_run import Checkpoint, EvolutionRun
from crn_bandit_agents.training.evolution_run import checkpoint_of as checkpoint_of
from crn_bandit_agents.training.sampling import Source
from crn_bandit_env import Family, Scenario
from crn_bandit_env.families.family import GROUPS
from crn_bandit_env.parsing.checks import Whole, allowed, check
from crn_bandit_env.parsing.spelling import as_known
from crn_bandit_env.plugins.rules import spec_of
from crn_bandit_env.reading.scenarios import as_scenario

GENERATIONS = 150

_Generations = Annotated[Whole, Field(ge=1, le=10**6), allowed("a whole number from 1 to 10^6")]
_Seed = Annotated[Whole, Field(ge=0, lt=2**31), allowed("a whole number from 0 to 2^31 - 1")]
_OTHER_TRAINING = (
    "the training began with other networks or another seed. If it had a --rule, give that again. "
    "Otherwise, train into a new file"
)
_PLAIN_RULE = "The rule is plain Python. With @jit on its class, training is far faster."


class Networks(NamedTuple):
    """The flags that say what to train on. Without any, it is the families of both suites."""

    scenario: str | None
    family: str | None
    split: str | None
    assignments: list[str]

    def source(self, rule: str | None) -> Source:
        """Return the scenario or the families."""
        if self.scenario and self.family:
            raise ValueError("give either --scenario or --family")
        fields = read_fields(self.assignments, rule)
        name = as_known(self.scenario or self.family, SUITES)
        if self.scenario and name not in SUITES:
            if self.split:
                raise ValueError("only a family or a suite has a --split")
            return as_scenario(self.scenario, **fields)
        if rule:
            raise ValueError("a family's networks are fixed, so a rule needs --scenario")
        if name in SUITES:
            name, fields = group_of(name), SUITES[name] | fields
        families = []
        for group in [name] if name else GROUPS:
            whole = Family(group, self.split or "train").replace(**fields).for_training()
            families += [whole.replace(name=member) for member in whole.names]
        return families


@printing_logs()
def train(
    out: Path,
    networks: Networks,
    rule: str | None,
    generations: int | None,
    seed: int | None,
    resume: bool,
    jobs: int | None,
    scheduler: str | None,
    tensorboard: Path | None,
) -> None:
    """Train, and say how to put the result in a table. None stands for a flag that is not given."""
    path = checkpoint_of(out)
    if not resume and (out.exists() or path.exists()):
        raise ValueError(f"{out} exists. Choose another file, or go on with --resume")
    stored = Checkpoint.load(path) if resume else None
    if stored and not any(networks):
        networks = check(f"the flags in {path}", stored.flags, Networks)
    source = networks.source(rule)
    digest = name_of(fields_of(source) if isinstance(source, Scenario) else repr(source))
    seed = seed if seed is None else check("seed", seed, _Seed)
    if stored is None:
        checkpoint = Checkpoint.of(
            first_search(seed or 0),
            flags=networks._asdict(),
            networks=digest,
            seed=seed or 0,
            generations=GENERATIONS,
        )
    elif stored.networks == digest and seed in (None, stored.seed):
        checkpoint = stored
    else:
        raise ValueError(_OTHER_TRAINING)
    if generations is not None:
        checkpoint.generations = check("generations", generations, _Generations)
    if (left := checkpoint.generations - checkpoint.generation) < 0:
        raise ValueError(f"it has already played {checkpoint.generation} generations")

    run = EvolutionRun(out, source, checkpoint, tensorboard)
    if isinstance(source, Scenario) and source.rule and not is_jit(spec_of(source.rule).cls):
        messages.print(_PLAIN_RULE)
    try:
        with contextlib.ExitStack() as stack:
            client = None if scheduler is None else stack.enter_context(connect(scheduler))
            pool = stack.enter_context(Pool(job_count(jobs), client))
            run.run(pool, stack.enter_context(progress_bar("Training", left)))
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"{path} is saved; --resume goes on from it.") from None

    print(f"Saved {out}, whose score on validation is {run.best:.1f}.")
    print(f"Its learning curve is {run.curve.stem}.png. To compare it:")
    for words in _studies(networks, source, rule):
        print(command_line(["crn-bandit", "run", *words, "--agent", f"evolved(path={str(out)!r})"]))


def _studies(networks: Networks, source: Source, rule: str | None) -> list[list[str]]:
    """Return the arguments of each `run` that tests the weights on what they trained for."""
    pins = [word for assignment in networks.assignments for word in ("--set", assignment)]
    if isinstance(source, Scenario):
        words = [str(networks.scenario), *pins, *(["--rule", rule] if rule else [])]
        return [[*words, "--agent", "evolved", "--agent", "nomad"]]
    if len(source) == 1:
        pins += ["--family", source[0].name]
    named = as_known(networks.scenario or networks.family, SUITES)
    suites = [named] if named in SUITES else dict.fromkeys(map(suite_of, source))
    return [[suite, "--split", "validation", *pins] for suite in suites]
