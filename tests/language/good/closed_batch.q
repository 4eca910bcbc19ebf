param users = 6; param again = 30%
node cpu { servers = 4 }; node g[2] { queue = 9 }; delay net
pool lock { size = 2 }
workload batch { users = users; think = 0
  route {
    stage compute { visit cpu for hyperexp(2, 2) using mix(50%: 1, 50%: 3); next store with again }
    stage store { hold lock { visit g for pareto(1, 3) }; next compute }
  }
  parallel join 1 { branch { visit net for 2 } branch { repeat geometric(2) { wait 1 } } }
  choose { again { wait table(users, 1, 2) } else { visit g[2] for fixed(1) } }
}
workload probe { interarrival = gamma(20, 0.5); visit cpu for 0.1 }
require batch.throughput > 0.1
