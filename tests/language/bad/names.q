param shoppers = 200
node database { server = 2 }

workload browse {
  users = shopers
  visit databse for 4 ms
}
