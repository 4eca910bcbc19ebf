"""Small models of the faults that the accuracy benchmark has found."""

import qdsl
from benchmarks.survey.checks import impossibilities


def test_users_are_conserved_where_a_full_pool_shortens_the_queue_inside():
    model = qdsl.parse("""node web; node app { servers = 4 }; pool threads { size = 5 }
        workload w {
          users = 10; think = 26
          visit web for 16
          hold threads { wait 50; visit app for 28 }
        }""")
    assert list(impossibilities(model.ir, model.solve(method="linearizer").metrics)) == []
