"""Watching a stable-baselines3 model's regret as it learns."""

from stable_baselines3.common.callbacks import BaseCallback

from crn_bandit_agents.studies.evaluate import evaluate
from crn_bandit_env.parsing.checks import Count, Index, RunCount, checked
from crn_bandit_env.reading.scenarios import ScenarioLike, as_scenario


class RegretCallback(BaseCallback):
    """Scores the model with `evaluate`, and logs ``eval/regret`` and ``eval/reward``.

    Use it in place of ``EvalCallback``, whose deterministic users would collide for ever.

    Args:
        scenario: A `Scenario`, a preset's name or a scenario file.
        every: User-slots of training between two scores. The end of training is scored too.
        runs: How many runs make a score.
        seed: The seed of those runs.

    Attributes:
        scores: The user-slots trained for, and the mean regret, at each score so far.
    """

    @checked
    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        every: Count = 100_000,
        runs: RunCount = 20,
        seed: Index = 0,
    ) -> None:
        super().__init__()
        self.scores: list[tuple[int, float]] = []
        self._scenario = as_scenario(scenario)
        self._every = every
        self._runs = runs
        self._seed = seed

    def _on_step(self) -> bool:
        before = self.num_timesteps - self.training_env.num_envs
        if self.num_timesteps // self._every > before // self._every:
            self._score()
        return True  # SB3 stops training on False.

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        result = evaluate(self.model, self._scenario, self._runs, self._seed, jobs=1)
        self.scores.append((self.num_timesteps, float(result.regret[:, -1].mean())))
        self.logger.record("eval/regret", self.scores[-1][1])
        self.logger.record("eval/reward", float(result.reward[:, -1].mean()))
        self.logger.dump(self.num_timesteps)
