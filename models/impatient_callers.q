# A call centre whose callers hang up, and whose switchboard has only so many lines.
model "Call centre with hang-ups"

param calls_per_hour = 300
param staff = 21
param lines = 35

node agents {
  servers = staff
  queue = lines - staff          # a caller who finds every line taken hears the busy tone
  patience = exponential(3 min)  # some give up at once, and some hold on
}

workload calls {
  arrivals = calls_per_hour / 1 h
  visit agents for 4 min
}

require calls.loss < 8%
require calls.wait < 15 s
