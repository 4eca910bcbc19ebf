# Four workstations that share their load. The design follows the compute server in
# Kris Bubendorfer's thesis on load distribution (1996); the figures are made up.
#
# Each process in the trace starts on its home host, which holds its files. Compare the policies:
#   qdsl simulate models/compute_cluster.q --set placement=false --set migration=false
model "Compute cluster"

param placement = true     # start a process on the least loaded host
param migration = true     # look for a better host once more, part-way through
param move_after = 2 s     # the CPU time that a process has had by then
param collection = 1 s     # how often the hosts' loads are collected
param page_time = 0.1 ms   # to move one page to another host
param page_size = 4 KiB
param ram = 64 MiB

param disk_time = fixed(12 ms)     # one file block or one page
param network_time = fixed(8 ms)   # what a remote access adds to it

node cpu[4] { discipline = rr; quantum = 50 ms; balance = shortest_queue; refresh = collection }
node disk[4]      # each host's local disk queue
node network[4]   # each host's remote disk queue

# A process that waits for its user gives way to one that needs the memory.
pool memory[4] { size = ram; admit = first_fit; swap = true }

# An access to the disk of `owner`, from `host`. A remote one loads both hosts.
steps access(host, owner) {
  if host != owner { visit network[host] for network_time }
  visit disk[owner] for disk_time
}

# A stay on one host: n events, and the CPU time in n + 1 chunks around them.
# Files come from the home host, and pages from the host where the process began.
steps run(host, file_host, page_host, cpu_time, n, file_share, page_share, pause_time) {
  let chunk = cpu_time / (n + 1) / table(host, 1, 1, 1.5, 2)   # the hosts' relative speeds
  visit cpu[host] for chunk
  repeat n {
    choose {
      file_share { do access(host, file_host) }
      page_share { do access(host, page_host) }
      else { wait pause_time }
    }
    visit cpu[host] for chunk
  }
}

workload processes {
  trace = "compute_cluster.csv"   # arrival, home, work, footprint, files, faults, pauses, pause

  let events = files + faults + pauses
  let file_part = files / max(events, 1)
  let page_part = faults / max(events, 1)

  # The part of its life that a process spends on its first host.
  let part = table(1 + migration, 1, min(1, move_after / work))
  let early = floor(events * part)
  let first = table(1 + placement, home, pick(cpu))

  hold footprint of memory[first] {
    do run(first, home, first, work * part, early, file_part, page_part, pause)
  }

  if part < 1 {
    let last = pick(cpu)
    if last != first { visit network[first] for page_time * footprint / page_size }
    hold footprint of memory[last] {
      do run(last, home, first, work * (1 - part), events - early, file_part, page_part, pause)
    }
  }
}
