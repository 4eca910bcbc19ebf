"""Questions that take many answers: sweeps, searches, comparisons and fits."""
