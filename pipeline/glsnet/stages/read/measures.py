"""Whether the measures that a study asks for apply to its networks."""

from ...runtime.messages import InputError, listing
from ...study.settings import Settings


def require_measurable(where: object, settings: Settings, directed: bool) -> None:
    asked, problems = settings.measures, []
    names = list(dict.fromkeys([*asked.network, *asked.regional]))
    if names and directed:
        problems.append(
            f"[measures] {listing(names)}: graph measures are for undirected networks, and these "
            "are directed. Remove them, or average both directions with directed = false under "
            "[networks]."
        )
    if asked.densities and settings.networks.edges == "binary":
        problems.append(
            "[measures] densities keep each scan's largest values, and these edges are binary "
            'already. Remove densities, or set edges = "weighted" under [networks].'
        )
    if taken := {*asked.network, "participant_id", "session"} & set(asked.columns):
        problems.append(
            f"[measures] columns: {listing(taken)} is also the name of another column of "
            "measures.tsv. Rename it in the participants table."
        )
    if problems:
        raise InputError(*(f"{where}: {problem}" for problem in problems))
