node db
workload w { arrivals = 1/s; visit db for 1 ms }

require db.utilization < 80
require w.p99 < 1 s
require w.late < 1%
