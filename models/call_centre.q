# A support line in its busiest half hour. The service level is "80/20":
# 80% of calls are answered within 20 seconds.
model "Support line"

param calls_per_half_hour = 120
param staff = 20

node agents { servers = staff }

workload calls {
  arrivals = calls_per_half_hour / 30 min
  visit agents for 4 min  # the talk, and the notes after it
}

require calls.wait.p80 < 20 s
