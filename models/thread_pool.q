# A request holds a worker thread from start to end, also while it waits for a payment provider.
model "Thread pool"

param rate = 100/s
param threads = 24

pool workers { size = threads }
node cpu { servers = 4; discipline = ps }
node db { servers = 2 }

workload requests {
  arrivals = rate
  hold workers {
    visit cpu for 25 ms
    visit db for 4 ms times 3
    wait lognormal(120 ms, cv = 1)  # the payment provider: no work of ours, but the thread is taken
  }
}

require requests.response < 200 ms
