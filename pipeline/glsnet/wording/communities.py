"""Why there are as many communities as there are."""

from ..storage.record import Record


def recurrence_rule(results: Record) -> str:
    """How recurrence gave the number, or "" if it was not weighed."""
    weighed = results.elbow.reindex(columns=["n_communities", "recurrence", "recurs"])
    weighed = weighed.set_index("n_communities").dropna(subset="recurrence")
    chosen = results.about.n_communities
    if chosen not in weighed.index:
        return ""
    index = f"adjusted Rand index {weighed['recurrence'][chosen]:.2f}"
    if weighed["recurs"].isna().all():  # saved under an earlier rule
        return f"a number chosen by agreement between simulated half-samples ({index})"
    rule = f"recurs in simulated half-samples ({index}; 0.8, or within 0.05 of the best, is enough)"
    if weighed["recurs"].loc[chosen + 1 :].any():
        return f"a number at a sharp elbow in their sum of squares, which also {rule}"
    return f"the largest number from {weighed.index.min()} to {weighed.index.max()} that {rule}"
