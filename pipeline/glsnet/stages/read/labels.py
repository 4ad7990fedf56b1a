"""`[outputs] labels` must name something, or a slip would pass unseen."""

from glsnet_atlases import Atlas

from ...runtime.messages import Note, did_you_mean


def label_notes(labels: dict[str, str], atlas: Atlas) -> list[Note]:
    known = ["weight", *map(str, atlas.regions.get("module", []))]
    return [
        Note(
            f'[outputs] labels has "{name}", which is neither "weight" nor a module of the atlas, '
            f"so it has no effect. {did_you_mean(name, dict.fromkeys(known))}".strip(),
            warning=True,
        )
        for name in labels
        if name not in known
    ]
