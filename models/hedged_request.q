# One lookup in twenty is slow. When the primary has not answered after a short delay, the client also asks
# a backup, takes the first answer, and cancels the other request.
model "Hedged request"

param rate = 250/s
param hedge_after = 15 ms
param lookup = mix(95%: gamma(5 ms, cv = 0.5), 5%: exponential(100 ms))

node primary { servers = 4 }
node backup { servers = 4 }

workload get {
  arrivals = rate
  parallel join 1 {
    branch { visit primary for lookup }
    branch { wait fixed(hedge_after); visit backup for lookup }
  }
}

require get.response.p99 < 50 ms
