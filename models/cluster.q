# A batch cluster where each job needs several GPUs at once. Jobs start in arrival order, so a wide
# job at the head of the queue holds back the narrow ones behind it while GPUs stand idle.
model "GPU cluster"

param gpus = 32
param rate = 6/h
param training_share = 10%

node cluster { servers = gpus }

workload jobs {
  arrivals = rate
  deadline = 6 h
  class notebook { share = 70% - training_share; visit cluster for 20 min using 1 }
  class tuning { share = 30%; visit cluster for 30 min using 4 }
  class training { share = training_share; visit cluster for 40 min using 16 }
}

require jobs.notebook.wait.p90 < 1 h
require jobs.late < 1%
