"""What `list` shows."""

import inspect
import tomllib

from crn_bandit_agents.engine.experiment import KNOWLEDGE
from crn_bandit_agents.report.tables import TextTable
from crn_bandit_agents.report.terminal import show
from crn_bandit_agents.studies.study import SHIPPED
from crn_bandit_env.families.family import EVERY_LAW, FRONTIER
from crn_bandit_env.network.presets import PRESETS
from crn_bandit_env.plugins.agents import ASKABLE, registered, resolve
from crn_bandit_env.reading.scenarios import as_scenario


def show_all() -> None:
    """Print the agents, the presets, the studies and the families."""
    header = ["agent", "must know", "what it does", "parameters"]
    notes = [
        "Every agent knows K and its own feedback. N is the number of seats, T the horizon, and "
        "clock a common clock or start. Transitions and states are those of Markov channels. "
        "Sensing and a scan are used where the scenario gives them."
    ]
    rows = [_agent(name) for name in sorted(registered())]
    show(TextTable("Agents", header, rows, notes, header))
    scenarios = {name: as_scenario(name) for name in PRESETS}
    rows = [
        [name, str(s.n_users), str(s.n_channels), f"{s.max_cycles:,}", PRESETS[name].about]
        for name, s in scenarios.items()
    ]
    header = ["preset", "seats", "K", "slots", "about"]
    show(TextTable("Presets", header, rows, (), ["preset", "about"]))
    rows = [
        [name, tomllib.loads(path.read_text("utf-8"))["about"]] for name, path in SHIPPED.items()
    ]
    rows += [
        ["suite", "Your agent's place among all shipped ones, on networks like the paper's"],
        ["frontier", "The same on harder networks, where there is room to win"],
        ["suite-9, frontier-9", "The same with K = 9, for a policy with fixed spaces"],
    ]
    show(TextTable("Studies", ["study", "about"], rows, (), ["study", "about"]))
    header = ["family", "in", "about"]
    rows = [
        [name, "frontier" if name in FRONTIER else "suite", law.about]
        for name, law in EVERY_LAW.items()
    ]
    show(TextTable("Families", header, rows, (), header))


def _agent(name: str) -> list[str]:
    try:
        spec = resolve(name)
        knows = spec.knowledge(spec.cls)
    except ValueError as error:  # A broken plug-in must not hide the others.
        return [name, "", str(error), ""]
    parameters = [
        key if parameter.default is parameter.empty else f"{key}={parameter.default!r}"
        for key, parameter in spec.signature.items()
        if key not in ("n_channels", "seed", *ASKABLE)
    ]
    about = (inspect.getdoc(spec.cls) or "").partition("\n")[0]
    return [name, ", ".join(k for k in KNOWLEDGE if k in knows), about, ", ".join(parameters)]
