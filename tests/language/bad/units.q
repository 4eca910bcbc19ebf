param lookup = 4
node db

workload browse {
  users = 10; think = 50/s
  visit db for lookup
  wait 2 msecs
}
