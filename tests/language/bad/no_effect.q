node db
node cache { discipline = ps; queue = 10; quantum = 1 }

workload w { arrivals = 1; visit db for 1; visit cache for 1 }
