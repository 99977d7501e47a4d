"""Tables as they come from spreadsheets."""

import pandas as pd
import pytest
import xarray as xr
from people import SURVEY, P, read

import bclib
from bclib.variants import Network, OwnBounds


@pytest.mark.parametrize("index_col", [None, 0])
@pytest.mark.parametrize(
    "text",
    [
        SURVEY.replace("name,opinion,bound", "\ufeff Name , OPINION,Bound "),
        SURVEY.replace("\nBo", "\n,,\n Bo ") + ",,\n",
        SURVEY.replace("\n", ",\r\n"),
    ],
)
def test_untidy_files_give_the_same_run(text, index_col):
    runs = [
        bclib.simulate_agents(**P, initial=table, variant=OwnBounds())
        for table in (read(text, index_col=index_col), read(SURVEY))
    ]
    xr.testing.assert_identical(*runs)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (read(SURVEY.replace(",", ";")), "sep=';'"),
        (read(SURVEY.replace(",", ";").replace(".", ",")), "sep=';'"),
        (read(SURVEY.replace(",", "\t")), r"sep='\\t'"),
        (
            read(SURVEY.replace(",", ";").replace(".", ","), sep=";"),
            "'0,1' in row 'Al'.*decimal=','",
        ),
        (read("My survey,,\n" + SURVEY), "skiprows=1"),
        (read(SURVEY.replace("0.9", "")), "no missing values; got nan in row 'Cy'"),
        (read(SURVEY.replace("0.25", "wide")), r"initial\['bound'\].*'wide' in row 'Cy'"),
        (read(SURVEY.replace("0.25", "-1")), r"initial\['bound'\].*none negative"),
        (read(SURVEY.replace("bound", "bonud")), "Did you mean 'bound'"),
        (read(SURVEY.replace("opinion", "view")), "a column `opinion`"),
    ],
)
def test_misread_files_are_refused_with_the_cause(table, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bclib.simulate_agents(**P, initial=table, variant=OwnBounds())


@pytest.mark.parametrize("name", ["ash ", "Zoe\u0308"])
def test_a_name_that_comes_back_changed_is_warned_of(name):
    table = pd.DataFrame({"name": [name, "bo"], "opinion": [0.1, 0.9]})
    with pytest.warns(UserWarning, match="initial has names.*drop out of a join") as caught:
        run = bclib.simulate_agents(**P, initial=table)
    line = str(caught[0].message).rpartition(" with ")[2]
    table["name"] = eval(line, {"names": table["name"]})
    assert len(table.merge(bclib.to_frame(run, "agents"), on="name")) == 2
    with pytest.warns(UserWarning, match="graph has names.*drop out of a join"):
        Network(graph=[(name, "bo")])
