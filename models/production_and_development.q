# Production users and developers share one machine. What does production gain if it gets the CPU
# first, and what do the developers pay? The figures are those of Neil Gunther's shadow-server example.
model "Production and development"

param operators = 20
param developers = 15
param dev_priority = 2  # 1 puts the developers level with production

node cpu { discipline = preemptive }
node disk1 { discipline = ps }
node disk2 { discipline = ps }

# Short interactive transactions.
workload prod {
  users = operators
  think = 20 s
  priority = 1
  visit cpu for 300 ms
  visit disk1 for 80 ms
  visit disk2 for 100 ms
}

# Builds and test runs, which are heavy on the CPU.
workload dev {
  users = developers
  think = 15 s
  priority = dev_priority
  visit cpu for 1 s
  visit disk1 for 50 ms
  visit disk2 for 60 ms
}
