# A search service sends each query to every leaf, answers when enough of them have, and cancels the rest.
# Each leaf runs a task fast with probability p, and otherwise slowly, to save power. The numbers are those
# of Badita, Jinan, Vamanan and Parag, "Modeling Performance and Energy trade-offs in Online Data-Intensive
# Applications", which gives them no units.
model "Search cluster"

param leaves = 20
param answers = 18
param p = 0.6
param rate = 0.5

# At full speed the cluster can just keep up with one query per unit of time.
param fast = answers / leaves
param slow = 0.6 * fast

node leaf[leaves] {
  speed = mix(p: fast, 1 - p: slow)
  power = speed^2
}

workload query {
  arrivals = rate
  fork leaf for 1 join answers
}

require query.response <= 6
