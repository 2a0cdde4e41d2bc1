"""The manifest: which rows a folder holds, and which of them its tables show."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from crn_bandit_agents.engine.versions import version_of
from crn_bandit_env import Scenario
from crn_bandit_env.fingerprints.data_files import digest_of
from crn_bandit_env.plugins.rules import spec_of
from crn_bandit_env.simulation.rules import name_of_rule

FORMAT, VERSION = "crn-bandit-results", 2
VERSION_MARK = " @ "  # Stands between a rule's name and its version.
ROW_ID = r"[0-9a-f]{16}"

Fields = dict[str, Any]  # A scenario's, as JSON.

# Those of release 0.2.0. Every stored scenario has them. Do not add to this.
FIRST_FIELDS = {"means", "n_channels", "min_gap", "shuffle", "n_users", "max_cycles", "schedule"}
FIRST_FIELDS |= {"feedback", "collision", "reward_law", "concentration", "changes", "markov"}
FIRST_FIELDS |= {"trace", "churn"}


class Row(BaseModel):
    """One version of an agent on one scenario, with one seed. Its runs are in ``runs/ID``.

    Attributes:
        scenario: The scenario's name.
        agent: The spec.
        id: A digest of `key` and ``edition``. A row of format 1 keeps the id that it had.
        runs: How many runs were last asked for.
        unmet: What the agent was made for, and did not get.
        sources: A digest of each of the agent's source files, and of those that its import read.
        error: Why it failed, if it did.
        seats: For a mixed population, the spec in each seat.
        slots: The checkpoints.
        network: Which of the manifest's ``networks`` the scenario is.
        seed: From which its runs follow.
        numbers: The revision of the random streams and the rules.
        versions: For each class that plays, its revision or a digest of its code and data.
        parameters: A digest of each spec's parameters.
        edition: Tells apart rows with the same `key`. A new one is made when a file has changed,
            or the stored runs do not replay. None for a row of format 1, which has no key.
        files: A digest of each file that the agent read or was given, such as its weights.
        written: The files that it wrote.
        edited: Those of its files that had changed when a later command showed it.
        command: The last command that asked for it.
        turn: The index of that command, from 1. Folders store it under this name.
        place: The row's place among that command's rows.
        failed_check: Why the agent failed its check; "" if it passed; None if it was not checked.
        is_policy: The agent was a policy or a model in memory, so its name finds nothing.
        rule: The name and version of the scenario's rule, if it has one.
        ceiling: The reward that scores 100, if the package ships it for this network and seed.
    """

    scenario: str
    agent: str
    id: Annotated[str, Field(pattern=f"^{ROW_ID}$")]
    runs: Annotated[int, Field(ge=1)]
    unmet: list[str]
    sources: dict[str, str]
    error: str | None
    seats: list[str]
    slots: Annotated[list[int], Field(min_length=1)]
    network: str
    seed: int
    numbers: int
    versions: dict[str, str]
    parameters: list[str]
    edition: int | None
    files: dict[str, str]
    written: list[str]
    edited: list[str]
    command: str | None
    turn: int
    place: int
    failed_check: str | None = None
    is_policy: bool = False
    rule: str = ""
    ceiling: float | None = None

    @property
    def key(self) -> str:
        """A digest of all that its numbers depend on, and that is known before it is played."""
        setting = [self.network, self.slots, self.seed, self.numbers]
        return name_of([*setting, self.agent, self.versions, self.parameters])

    def id_of(self, edition: int) -> str:
        """Return the id of an edition of this row."""
        return name_of([self.key, edition])

    @model_validator(mode="after")
    def _check_id(self) -> Self:
        if self.edition is not None and self.id != self.id_of(self.edition):
            raise ValueError("its id does not match its description")
        return self


class Manifest(BaseModel):
    """What a folder holds.

    Attributes:
        format: Tells it from other programs' files.
        version: Of the format.
        title: That of the last command, as are the next four.
        seed: From which its runs follow.
        numbers: The revision of the random streams.
        choose_on: The number of runs on which to choose an agent.
        turn: The command's index, from 1.
        commands: Every command so far.
        libraries: Every set of library versions so far.
        networks: The fields of every scenario, by their digest.
        entries: The rows that tables show.
        set_aside: All other rows.
    """

    format: Literal["crn-bandit-results"] = "crn-bandit-results"
    version: Literal[1, 2] = 2
    title: str = "results"
    seed: int = 0
    numbers: int = 0
    choose_on: Annotated[int, Field(ge=0)] = 0
    turn: int = 0
    commands: list[str] = []
    libraries: list[dict[str, str]] = []
    networks: dict[str, Fields] = {}
    entries: list[Row] = []
    set_aside: list[Row] = []

    @property
    def rows(self) -> list[Row]:
        """Every row. One is there twice if two scenarios differ only in their names."""
        return [*self.entries, *self.set_aside]

    def only(self, rows: list[Row]) -> "Manifest":
        """Return the manifest of some rows that have one id, as if the folder held no others."""
        row = rows[0]
        commands = [row.command] if row.command else []
        if row.edition is None and not commands:  # Format 1 did not say which command it was.
            commands = self.commands
        own = {"seed": row.seed, "numbers": row.numbers, "turn": row.turn, "commands": commands}
        networks = {row.network: self.networks[row.network]}
        return self.model_copy(
            update=own | {"networks": networks, "entries": rows, "set_aside": []}
        )

    def as_dict(self) -> dict[str, Any]:
        """Return it as plain data, with the shown ``scenarios`` by their names."""
        scenarios = {row.scenario: self.networks[row.network] for row in self.entries}
        return self.model_dump() | {"scenarios": scenarios}


def fields_of(scenario: Scenario) -> Fields:
    """Describe a scenario as it is stored.

    A recording or a table of phases is named by its file in the folder, and a rule by its name and
    version. So after an edit to the rule, the scenario is another one.

    A field that is not among `FIRST_FIELDS` is left out while it has its default. So a new field
    does not change the digests of the scenarios that do without it.
    """
    fields = dict(scenario) | {"trace": scenario.trace and f"traces/{scenario.trace.digest}.npz"}
    fields["emitters"] = [emitter.as_dict() for emitter in scenario.emitters]
    if phases := scenario.phases:
        fields["phases"] = {"file": f"phases/{phases.digest}.npy", "shape": phases.shape}
    if scenario.rule:
        spec = spec_of(scenario.rule)
        version = version_of(spec)
        digest = name_of([version.code, version.parameters])
        fields["rule"] = f"{name_of_rule(scenario.rule)}{VERSION_MARK}{digest}"
    described, defaults = _as_json(fields), _later_defaults()
    return {n: value for n, value in described.items() if n in FIRST_FIELDS or value != defaults[n]}


def with_defaults(fields: Fields) -> Fields:
    """Return a stored scenario with all its fields."""
    return fields | {name: value for name, value in _later_defaults().items() if name not in fields}


def _later_defaults() -> Fields:
    later = {
        name: field for name, field in Scenario.model_fields.items() if name not in FIRST_FIELDS
    }
    return _as_json({name: field.default for name, field in later.items()})


def _as_json(fields: dict[str, Any]) -> Fields:
    described: Fields = json.loads(json.dumps(fields))
    return described


def name_of(content: Any) -> str:
    """Return a digest of some JSON data."""
    return digest_of(json.dumps(content, sort_keys=True).encode())
