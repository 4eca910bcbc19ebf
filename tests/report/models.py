"""Models that strain a report."""

HOSTILE = f"""
model "</title><script>document.title='taken'</script>{{{{ 7*7 }}}} {"W" * 150}"
# </pre><img src=x onerror="document.title='taken'"> \x1b[31m {"-" * 300}
node {"long_name_" * 12}
workload {"größe" * 20} {{ arrivals = 0.5; visit {"long_name_" * 12} for 1 }}
"""

EVERY_STEP = """
model "Checkout"
node web { servers = 4; discipline = ps }
node shard[3]
node db
delay bank
pool threads { size = 16 }

workload orders {
  arrivals = 20/s
  class browse {
    share = 80%
    choose { 30% { visit db for 10 ms } else { wait 2 ms } }
    repeat 2 { visit web for 20 ms }
    fork shard for 15 ms join 2
  }
  class buy {
    share = 20%
    let items = mix(70%: 1, 30%: 4)
    hold threads { visit db for 8 ms times 2 }
    parallel { branch { visit bank for 200 ms } branch { wait 50 ms } }
    if items > 1 { visit web for 30 ms }
    route { stage a { visit web for 5 ms; next b with 50% } stage b { visit db for 5 ms } }
  }
}
require orders.response < 100 ms
"""


def big_model(nodes, workloads):
    lines = [f"node n{index}" for index in range(nodes)]
    for index in range(workloads):
        visits = "; ".join(f"visit n{node} for 1" for node in range(index, nodes, 1 if index == 0 else 100))
        lines.append(f"workload w{index} {{ arrivals = 0.02; {visits} }}")
    return "\n".join(lines)
