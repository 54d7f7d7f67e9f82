"""An evaluation's report as plain text."""

from collections.abc import Iterator

from flowinpaint_tf.evaluation.benchmark import Report

_HEADINGS = {"epe": "EPE", "over_3px": ">3px", "over_4px": ">4px", "over_5px": ">5px", "fl": "Fl"}
_REGIONS = {"all": "all pixels", "non_occluded": "non-occluded pixels"}
_COLUMN, _NAMES_LISTED = 8, 6


def report_lines(report: Report) -> Iterator[str]:
    """One table for each subset, then what was skipped."""
    for subset, overall in report["overall"].items():
        pairs = [pair for pair in report["pairs"] if pair["subset"] == subset]
        yield from _table(subset, pairs, report["subfolders"][subset], overall)
        yield ""
    yield "EPE is the mean end-point error in pixels; >3px to >5px and Fl are % of pixels."
    groups: dict[tuple[str, str], list[str]] = {}
    for skipped in report["skipped"]:
        groups.setdefault((skipped["subset"], skipped["reason"]), []).append(skipped["name"])
    for (subset, reason), names in groups.items():
        yield f"Skipped {len(names)} in {subset} ({reason}): {_some(names)}"


def _table(subset: str, pairs: list[Report], subfolders: Report, overall: Report) -> Iterator[str]:
    rows = [(pair["name"], pair) for pair in pairs]
    rows += [(f"mean of {name}/", means["mean_of_pairs"]) for name, means in subfolders.items()]
    rows += [(key.replace("_", " "), scores) for key, scores in overall.items()]
    measures = [key for key in _HEADINGS if key != "fl" or subset.startswith("kitti")]
    regions = [region for region in _REGIONS if overall["mean_of_pairs"][region]]
    columns = [(region, measure, _HEADINGS[measure]) for region in regions for measure in measures]
    titles = "".join(f"   {_REGIONS[region]}".ljust(_COLUMN * len(measures)) for region in regions)
    if overall["mean_of_pixels"]["occlusion"]:
        columns.append(("occlusion", "f1", "F1"))
        titles += "mask".rjust(_COLUMN)
    width = max(len(subset), *(len(name) for name, _ in rows))
    yield (subset.ljust(width) + titles).rstrip()
    yield "pair".ljust(width) + "".join(heading.rjust(_COLUMN) for *_, heading in columns)
    for name, scores in rows:
        cells = (_cell(scores.get(region), measure) for region, measure, _ in columns)
        yield name.ljust(width) + "".join(cell.rjust(_COLUMN) for cell in cells)
    unmasked = [pair["name"] for pair in pairs if not pair["non_occluded"]]
    if unmasked and "non_occluded" in regions:
        yield f"Left out of the non-occluded means, for lack of a mask: {_some(unmasked)}"
    if partial := [pair["name"] for pair in pairs if pair["only_non_occluded_truth"]]:
        yield f"Scored on flow_noc in both halves, for lack of flow_occ: {_some(partial)}"


def _cell(scores: dict[str, float] | None, measure: str) -> str:
    if scores is None:
        return "-"
    return f"{scores[measure]:.{3 if measure in ('epe', 'f1') else 2}f}"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_LISTED} more" if names[_NAMES_LISTED:] else ""
    return ", ".join(names[:_NAMES_LISTED]) + more
