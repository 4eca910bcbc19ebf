node db

workload w {
  arrivals = 1/s
  visit db for 1,5 ms
}
