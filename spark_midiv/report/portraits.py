"""The strongest outliers, each drawn over its typical distribution."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spark_midiv.report import svg
from spark_midiv.report.distributions import draw
from spark_midiv.report.findings import Digest, Portrait
from spark_midiv.report.markup import Html, note, section, tag
from spark_midiv.report.wording import counted, figure, measure_of, name_of
from spark_midiv.stats.contrast import Contrasts, contrasts_in
from spark_midiv.stats.labels import clip
from spark_midiv.stats.reasons import sentences

_MOST_OTHER_COLUMNS = 2
# Another column is mentioned if it weighs this share of the reason's, and this many samples' worth: well above chance.
_LEAST_SHARE = 0.25
_LEAST_SAMPLES = 12
_LONGEST_TEXT = 400


def portraits_section(digest: Digest) -> Html | None:
    if not digest.portraits:
        return None
    contrasts = dict(_contrasts_by_view(digest.portraits))
    cards = (_card(digest, index + 1, one, contrasts[index]) for index, one in enumerate(digest.portraits))
    shown, total = len(digest.portraits), digest.summary["totals"]["outliers"]
    which = f"The strongest {shown} of {total:,} outliers, each" if shown < total else "Each outlier"
    return section(
        "differences",
        "What differs",
        note(f"{which} over the typical distribution. A bar is a share of samples; ranges differ in width."),
        svg.legend(("typical", "typical"), ("observed", "this sequence"), ("flagged", "where it differs most")),
        tag("div", cards, class_="cards"),
    )


def _contrasts_by_view(portraits: tuple[Portrait, ...]) -> Iterator[tuple[int, Contrasts]]:
    """Yield each portrait's index with a contrast per view. Those of one fleet are worked out together."""
    fleets = defaultdict(list)
    for index, portrait in enumerate(portraits):
        fleets[id(portrait.grid), portrait.typical.tobytes()].append(index)
    for indexes in fleets.values():
        _, _, grid, typical = portraits[indexes[0]]
        counts = np.stack([portraits[index].counts for index in indexes])
        views = [contrasts_in(grid, view, typical, counts) for view in range(len(grid.views))]
        fields = [np.stack(field, axis=1) for field in zip(*views, strict=True)]
        for row, index in enumerate(indexes):
            yield index, Contrasts(*(field[row] for field in fields))


def _card(digest: Digest, rank: int, portrait: Portrait, contrasts: Contrasts) -> Html:
    sequence, columns = portrait.sequence, digest.columns
    view, *rest = np.argsort(-contrasts.weight, kind="stable").tolist()
    least = max(_LEAST_SHARE * contrasts.weight[view], _LEAST_SAMPLES / sequence.n_samples)
    others = [other for other in rest if other < len(columns.values) and contrasts.weight[other] >= least]
    mentioned = Contrasts._make(field[others[:_MOST_OTHER_COLUMNS]] for field in contrasts)
    also = [f"Also {text}" for text in sentences(portrait.grid, mentioned, columns.values, columns.value_types)]
    if more := len(others) - len(also):
        also.append(f"And {counted(more, 'more column')}")
    facts = f"{digest.measure} {figure(measure_of(sequence, digest))} · {counted(sequence.n_samples, 'sample')}"
    return tag(
        "figure",
        tag("header", tag("h3", clip(name_of(sequence), _LONGEST_TEXT)), note(facts)),
        tag("figcaption", sequence.reason),
        draw(portrait, view, range(contrasts.start[view], contrasts.stop[view]), columns),
        (note(clip(text, _LONGEST_TEXT)) for text in also),
        id=f"outlier-{rank}",
    )
