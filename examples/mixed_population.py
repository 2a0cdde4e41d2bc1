"""One selfish learner among five MEGA users: who earns what?"""

from crn_bandit_agents import evaluate

seats = ["selfish"] + ["mega"] * 5
result = evaluate(seats, "paper-6-of-9", runs=20)
print(result)
for seat, (agent, reward) in enumerate(zip(seats, result.seat_reward.mean(axis=0), strict=True)):
    print(f"seat {seat}: {agent:8} earns {reward / result.slots[-1]:.3f} a slot")
