# An application server in three tiers of crowding: up to four requests have a core each, up to the
# backlog they share the cores, and after that they wait. When the waiting room is full they get a 503.
model "Application server"

param rate = 90/s
param backlog = 16
param waiting_room = 32

node app {
  servers = 4
  discipline = ps
  concurrency = backlog
  queue = waiting_room
  # Each request in progress beyond the cores costs 1% in context switches and cache misses.
  speed = 1 / (1 + 1% * max(0, min(jobs, backlog) - 4))
}

workload requests {
  arrivals = rate
  visit app for 35 ms
}

require requests.loss < 0.1%
require requests.response < 100 ms
