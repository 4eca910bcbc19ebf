# An order service: application servers in front of a cache and a database.
# How many of each does it take to keep the slowest requests tolerable?
model "Orders API"

param rate = 120/s
param app_servers = 4
param db_servers = 2
param hit_rate = 80%

node app { servers = app_servers }  # each runs one request at a time
node db { servers = db_servers }
delay cache                         # never busy enough to queue

workload orders {
  arrivals = rate
  visit app for 20 ms
  visit cache for 1 ms
  choose {
    1 - hit_rate { visit db for 45 ms }  # a miss
  }
}

require orders.response < 50 ms
