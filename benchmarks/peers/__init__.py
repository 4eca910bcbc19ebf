"""The simulators that qdsl is measured against. Each gives the CPU seconds that so many jobs take."""
