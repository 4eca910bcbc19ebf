# One core serves checkouts, page views and a crawler. Checkouts earn the money, so they go first.
model "Priority web server"

param page_rate = 30/s
param checkout_priority = 1  # set both to 2 for first come, first served
param crawler_priority = 3

node cpu { discipline = priority }  # a request that has started is never interrupted

workload checkout {
  arrivals = 5/s
  priority = checkout_priority
  visit cpu for erlang(20 ms, 4)
}

workload pages {
  arrivals = page_rate
  priority = 2
  visit cpu for 15 ms
}

workload crawler {
  arrivals = 5/s
  priority = crawler_priority
  visit cpu for lognormal(50 ms, cv = 1.5)  # a few pages take very long to render
}

require checkout.response < 60 ms
