"""Plan the shifts of 24 electric vans from two CSV files. docs/tutorial.md explains each step."""

from pathlib import Path

import cgbg

folder = Path(__file__).parent
trips, log = cgbg.read_csv(folder / "van_trips.csv"), cgbg.read_csv(folder / "van_log.csv")
vans = list(trips["van"].unique())
past, recent = log[:40], log[40:]

team = [cgbg.Agent(van, ["low", "full"], ["north", "south", "charge", "park"]) for van in vans]
chances = {van: past[van].value_counts(normalize=True) for van in vans}
costs = [cgbg.Component.from_frame([van], rows, chances) for van, rows in trips.groupby("van")]
days = cgbg.Scenarios.from_frame(past)
north = cgbg.CountComponent(vans, "north", lambda heads: 60 * (1 - 0.8**heads), days)
south = cgbg.CountComponent(vans, "south", [0, 0, 0, 25, 30, 33], days)
chargers = cgbg.CountLimit(vans, "charge", at_most=6)
game = cgbg.Game(team, [*costs, north, south, chargers])

result = cgbg.solve(game.compile(), time_limit=10)
policy = game.policy(result)
print(result, policy, sep="\n\n")
fresh = game.with_scenarios(cgbg.Scenarios.from_frame(recent))
print(f"\nOn the days that the plan has not seen: {fresh.value(policy):.2f}")
