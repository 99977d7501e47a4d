"""Judged claims as Markdown, and as a dataset."""

from bcbook.claims import diagrams, report, smooth
from bcbook.claims.findings import (
    Judgement,
    fact,
)
from bcbook.claims.verdicts import VERDICTS


def test_the_report_keeps_the_smooth_forms_apart():
    forms = list(report.FORMS)
    judged = {form: Judgement([fact("Seen", form == "smooth_scaled")]) for form in forms}
    entries = [
        report.Entry(smooth.earlier, forms, judged),
        report.Entry(diagrams.sharper, [""], {}, ["mu"]),
    ]
    stored = report.dataset(entries)
    assert stored.verdict.values.tolist() == ["not reproduced", "does not apply"]
    assert stored.verdict_scaled.values.tolist() == ["reproduced", "does not apply"]
    assert 'class="verdict not-reproduced"' in report.row(entries[0])[2]
    assert "other values of `mu`" in report.section(entries[1])
    assert report.tally(entries, "smooth") == "**1** not reproduced, **1** does not apply"


def test_the_summary_explains_every_verdict():
    assert report.BRIEFLY.keys() == set(VERDICTS)
