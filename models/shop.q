# 200 shoppers, a web tier and a database.
model "Web shop"

param shoppers = 200

node web { servers = 8; discipline = ps }  # eight cores, shared among the requests in progress
node db                                    # one query at a time

workload browse {
  users = shoppers
  think = 5 s                # a shopper reads a page before asking for the next
  visit web for 120 ms
  visit db for 4 ms times 3  # three queries a page
}

require browse.response < 250 ms
