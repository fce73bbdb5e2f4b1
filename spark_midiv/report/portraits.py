"""The strongest outliers, each drawn over its typical distribution."""

from spark_midiv.report import svg
from spark_midiv.report.distributions import draw
from spark_midiv.report.findings import Digest, Portrait
from spark_midiv.report.markup import Html, note, section, tag
from spark_midiv.report.wording import counted, figure, measure_of, name_of
from spark_midiv.stats.labels import clip
from spark_midiv.stats.reasons import Explainer

_LONGEST_TEXT = 400


def portraits_section(digest: Digest) -> Html | None:
    if not digest.portraits:
        return None
    cards = (_card(digest, index + 1, one) for index, one in enumerate(digest.portraits))
    shown, total = len(digest.portraits), digest.summary["totals"]["outliers"]
    which = f"The strongest {shown} of {total:,} outliers, each" if shown < total else "Each outlier"
    return section(
        "differences",
        "What differs",
        note(f"{which} over the typical distribution. A bar is a share of samples; ranges differ in width."),
        svg.legend(("typical", "typical"), ("observed", "this sequence"), ("flagged", "where it differs most")),
        tag("div", cards, class_="cards"),
    )


def _card(digest: Digest, rank: int, portrait: Portrait) -> Html:
    sequence, columns = portrait.sequence, digest.columns
    explainer = Explainer(portrait.grid, columns.values, columns.value_types)
    departure = explainer.explain(portrait.typical, portrait.counts[None])[0].departure
    facts = f"{digest.measure} {figure(measure_of(sequence, digest))} · {counted(sequence.n_samples, 'sample')}"
    return tag(
        "figure",
        tag("header", tag("h3", clip(name_of(sequence), _LONGEST_TEXT)), note(facts)),
        tag("figcaption", sequence.reason),
        draw(portrait, departure.view, departure.places, columns),
        id=f"outlier-{rank}",
    )
