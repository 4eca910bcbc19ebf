# Two minutes of a shop's access log, replayed on a server of another size.
# The log is synthetic: 3 requests a second, and 9 a second from 09:00:50 to 09:01:10.
model "Replayed access log"

param cores = 2

node app { servers = cores; discipline = ps }
node db

workload requests {
  trace = "replay.csv"
  deadline = 1 s
  visit app for cpu               # the time in the log, as it is
  visit db for fixed(12 ms) times queries
}
