"""What the shipped agents earned on each network, as the package keeps it."""

import json
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel

from crn_bandit_agents.analysis.scores import LeaderboardEntry, Scores
from crn_bandit_agents.analysis.suite_networks import SUITES, SuiteNetwork, score
from crn_bandit_agents.engine.experiment import NUMBERS
from crn_bandit_agents.files import write_text

FOLDER = Path(__file__).with_name("shipped")


class AgentRuns(BaseModel):
    """One agent's runs.

    Attributes:
        spec: What plays it. Empty for a trained model, which is not shipped.
        revision: Of its class.
        knows: As in `LeaderboardEntry`.
        outside: As in `LeaderboardEntry`.
        rewards: What its users earned on each network.
        fairness: As in `LeaderboardEntry`.
    """

    spec: str
    revision: int
    knows: tuple[str, ...]
    outside: tuple[str, ...]
    rewards: list[int | float]
    fairness: list[float] = []


class Shipped(BaseModel):
    """The file of one suite and split. The runs are those of seed 0.

    Attributes:
        numbers: The revision of the random streams and the rules.
        networks: The digest of each network's fields, by its name.
        ceilings: On the frontier, each network's. On the suite they are the rewards of `oracle`.
        agents: By what tables call them.
    """

    numbers: int
    networks: dict[str, str]
    ceilings: list[int | float] = []
    agents: dict[str, AgentRuns]

    @classmethod
    def load(cls, suite: str, split: str) -> "Shipped | None":
        """Return the scores of a suite on a split, if they are shipped."""
        path = FOLDER / f"{suite}-{split}.json"
        return cls.model_validate_json(path.read_bytes()) if path.is_file() else None

    @classmethod
    def covering(cls, networks: Sequence[SuiteNetwork]) -> "Shipped | None":
        """Return the scores that take in all of some networks, if any do."""
        first = networks[0]
        for name in SUITES:
            shipped = cls.load(name, first.family.split) if name.startswith(first.suite) else None
            if shipped and all(str(network) in shipped.networks for network in networks):
                return shipped
        return None

    def save(self, suite: str, split: str) -> None:
        """Write the file, with a line for each agent."""
        head = json.dumps(self.model_dump(exclude={"agents"}, exclude_defaults=True))[:-1]
        lines = (
            f"{json.dumps(name)}: {own.model_dump_json(exclude_defaults=True)}"
            for name, own in self.agents.items()
        )
        text = head + ', "agents": {\n' + ",\n".join(lines) + "\n}}\n"
        write_text(FOLDER / f"{suite}-{split}.json", text)

    def scores(self, networks: Sequence[SuiteNetwork] | None = None) -> Scores:
        """Return the agents' scores on some of the networks, or on all."""
        networks = networks or [SuiteNetwork.named(name) for name in self.networks]
        places = {name: i for i, name in enumerate(self.networks)}
        wanted = [places[str(network)] for network in networks]
        ceilings = self.ceilings or self.agents["oracle"].rewards
        entries = []
        for name, own in self.agents.items():
            scores = score(own.rewards, ceilings)[wanted]
            fairness = [own.fairness[i] for i in wanted] if own.fairness else []
            facts = own.spec, own.knows, own.outside
            entries.append(LeaderboardEntry(name, *facts, scores, fairness=fairness))
        return Scores(networks, entries)


def shipped_ceilings(networks: Sequence[SuiteNetwork], seed: int = 0) -> dict[str, float]:
    """Return the ceilings of some of the frontier's networks by their names, if all are shipped."""
    shipped = Shipped.covering(networks) if networks[0].suite == "frontier" else None
    if not shipped or (seed, shipped.numbers) != (0, NUMBERS):
        return {}
    return dict(zip(shipped.networks, shipped.ceilings, strict=True))
