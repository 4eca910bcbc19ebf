model "Open service"
param rate = schedule(0: 5/s, 1 h: 9/s, period = 1 day)
param size = lognormal(2 MB, cv = 1.5)
node front[3] { discipline = rr; quantum = 5 ms; concurrency = 4; queue = 8; balance = power_of_two; refresh = 1 s }
node g[4] { speed = mix(60%: 1, 40%: 0.5); power = 40 W * speed^2; idle_power = 5 W }
node db { servers = 2; discipline = preemptive; speed = 1 / (1 + 0.01 * jobs) }
pool memory[3] { size = 1 GiB; admit = first_fit; swap = true; patience = fixed(2 s) }
steps query(cost) { visit db for cost times 1.5 }
workload api {
  arrivals = 2 * rate; deadline = 1 s
  class read { share = 3/4; priority = 1
    let bytes_sent = min(size, 100 MB); let i = pick(front)
    hold bytes_sent of memory[i] { visit front[i] for bytes_sent / 1 GB/s; wait 3 ms }
    if bytes_sent > 5 MB { do query(4 ms) } else { fork g for erlang(3 ms, 2) join 3 keep }
  }
  class write { share = 25%; priority = 2; do query(uniform(1 ms, 9 ms)) }
}
require api.read.response.p99.9 < 800 ms
require g[2].utilization <= 70%
