# A team's continuous integration. Developers push and wait for the verdict;
# a flaky test run is tried again.
model "Build farm"

param developers = 40
param builders = 4
param flaky = 10%

node builder { servers = builders }
node test_rig { servers = 6 }

workload push {
  users = developers
  think = 90 min  # writing the next change
  visit builder for lognormal(6 min, cv = 0.5)
  route {
    stage test {
      visit test_rig for erlang(10 min, 8)
      next test with flaky
    }
  }
}

require push.response < 25 min
