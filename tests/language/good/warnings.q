param forgotten = 1
node spare
pool idle { size = 1 }
node desk { patience = 30 s }
node gate { discipline = priority }
node g[2] { balance = round_robin }
pool memory { size = 1 }

workload calls {
  arrivals = 1/min; priority = 1
  hold memory { visit desk for table(2, 1,5, 2) * 1 s }
  fork g for 1 s keep
  route { stage first { } stage last { } }
  let i = pick(g, random)
}
workload mail { arrivals = 1/h; visit gate for 1 s }
