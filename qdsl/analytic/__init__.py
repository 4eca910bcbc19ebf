"""The analytic back end: a ranked table of methods, each of which says whether it fits."""
