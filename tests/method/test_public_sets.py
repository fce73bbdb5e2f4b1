"""The 29 labelled public sets, through all of `detect`."""

import pytest

from benchmarks.quality.public import Figures, is_unsteady
from benchmarks.quality.runs import Rates
from benchmarks.quality.sets import sets_in

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("with_reference", "auc", "shortlist_f1", "f1"), [(False, 0.81, 0.43, 0.28), (True, 0.84, 0.48, 0.4)]
)
def test_they_are_ranked_shortlisted_flagged_and_taught_well(public_data, with_reference, auc, shortlist_f1, f1):
    mean = Figures.mean(Figures.of(one, with_reference) for one in sets_in(public_data))
    assert mean.flags.auc >= auc
    assert mean.shortlist.f1 >= shortlist_f1
    assert mean.flags.f1 >= f1
    assert mean.after.average_precision >= 0.65


def test_the_first_twelve_are_flagged_well_with_their_references(public_data):
    runs = [(one.detect(True), one.truth) for one in sets_in(public_data) if one.folder.parent == public_data]
    mean = Rates.mean([Rates.of(found.score, found.is_outlier, truth) for found, truth in runs])
    assert mean.auc >= 0.86
    assert mean.f1 >= 0.52
    assert mean.false_alarms <= 0.04


def test_their_flags_do_not_hang_on_a_few_sequences(public_data):
    assert sum(is_unsteady(one, False, seed=0) for one in sets_in(public_data)) <= 1
