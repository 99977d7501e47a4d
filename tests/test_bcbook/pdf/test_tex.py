import re

import pytest

from bcbook import BookError, project
from bcbook.pdf import tex


@pytest.mark.slow
def test_faults_in_the_setting_are_found(with_tex, tmp_path):
    """The negative control, on a real log."""
    source = tmp_path / "faulty.tex"
    start = r"\documentclass{article}\usepackage{fontspec}\begin{document}"
    source.write_text(start + r"ε \ref{nowhere}\par\mbox{\rule{20cm}{1pt}}\end{document}", "utf-8")
    found = tex.typeset(source)
    assert len(found) == 3
    assert re.match("Missing character.* ε .*nowhere.*Overfull", " ".join(found))
    source.write_text(start + r"\nonsense\end{document}")
    with pytest.raises(BookError, match=r"(?s)faulty\.log.*Undefined control.*nonsense"):
        tex.typeset(source)


def test_only_the_missing_package_is_named(with_tex, monkeypatch):
    monkeypatch.setitem(tex.PACKAGES, "no-such-style.sty", "absent")
    with pytest.raises(BookError, match="tlmgr install absent  "):
        tex.require_tex()


def test_ci_installs_what_the_message_names():
    assert tex.DEBIAN in (project.TEMPLATE / ".ci/run").read_text()
