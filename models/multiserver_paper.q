# The example of Brandwajn and Begin: jobs that take two or three of six servers at once.
model "Two or three of six servers"

param rate = 1
param narrow_share = 50%
param narrow_time = 0.4
param wide_time = 1.6

node cluster { servers = 6 }

workload jobs {
  arrivals = rate
  deadline = 10
  class narrow { share = narrow_share; visit cluster for narrow_time using 2 }
  class wide { share = 1 - narrow_share; visit cluster for wide_time using 3 }
}
