node g[2] { speed = schedule(0: 1, 2: 0.5) }
workload w { trace = "replay.csv"; let extra = empirical("replay.csv", "work"); visit g for work + extra }
