# A key-value store keeps each key on every replica. A read asks them all and returns when a quorum has
# answered. The others still do the work, since no cancellation reaches them in time.
model "Quorum read"

param replicas = 3
param quorum = 2
param reads = 250/s

node coordinator { servers = 4; discipline = ps }
node replica[replicas] { power = 95 W; idle_power = 40 W }

workload read {
  arrivals = reads
  visit coordinator for 0.4 ms
  fork replica for lognormal(2 ms, cv = 1.2) join quorum keep
  wait fixed(0.5 ms)  # the network, there and back
}

require read.response.p99 < 25 ms
