node db

workload w {
  arrivals = 1/s
  repeat 2 {
    visit db for 1 ms
}
