"""What the shipped agents earned on each network, as the package keeps it."""

import json
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel

from crn_bandit_agents.analysis.scores import LeaderboardEntry, Scores
from crn_bandit_agents.analysis.suite_networks import SUITES, SuiteNetwork, score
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
    """

    spec: str
    revision: int
    knows: tuple[str, ...]
    outside: tuple[str, ...]
    rewards: list[int]


class Shipped(BaseModel):
    """The file of one suite and split. The runs are those of seed 0.

    Attributes:
        numbers: The revision of the random streams and the rules.
        networks: The digest of each network's fields, by its name.
        agents: By what tables call them.
    """

    numbers: int
    networks: dict[str, str]
    agents: dict[str, AgentRuns]

    @classmethod
    def load(cls, suite: str, split: str) -> "Shipped | None":
        """Return the scores of a suite on a split, if they are shipped."""
        path = FOLDER / f"{suite}-{split}.json"
        return cls.model_validate_json(path.read_bytes()) if path.is_file() else None

    @classmethod
    def covering(cls, networks: Sequence[SuiteNetwork]) -> "Shipped | None":
        """Return the scores that take in all of some networks, if any do."""
        for shipped in filter(None, (cls.load(name, networks[0].family.split) for name in SUITES)):
            if all(str(network) in shipped.networks for network in networks):
                return shipped
        return None

    def save(self, suite: str, split: str) -> None:
        """Write the file, with a line for each agent."""
        head = json.dumps(self.model_dump(exclude={"agents"}))[:-1]
        lines = (
            f"{json.dumps(name)}: {own.model_dump_json()}" for name, own in self.agents.items()
        )
        text = head + ', "agents": {\n' + ",\n".join(lines) + "\n}}\n"
        write_text(FOLDER / f"{suite}-{split}.json", text)

    def scores(self, networks: Sequence[SuiteNetwork] | None = None) -> Scores:
        """Return the agents' scores on some of the networks, or on all."""
        networks = networks or [SuiteNetwork.named(name) for name in self.networks]
        places = {name: i for i, name in enumerate(self.networks)}
        wanted, oracle = [places[str(n)] for n in networks], self.agents["oracle"].rewards
        entries = [
            LeaderboardEntry(
                name, own.spec, own.knows, own.outside, score(own.rewards, oracle)[wanted]
            )
            for name, own in self.agents.items()
        ]
        return Scores(networks, entries)
