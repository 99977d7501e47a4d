"""Four named people, with their opinions and their links."""

import io

import pandas as pd

import bclib

OPINIONS = {"Al": 0.1, "Bo": 0.8, "Cy": 0.9, "Di": 0.2}
LINKS = [("Cy", "Bo"), ("Al", "Di")]
ENDS = {"Al": 0.15, "Bo": 0.85, "Cy": 0.85, "Di": 0.15}
SURVEY = "name,opinion,bound\nAl,0.1,0.3\nBo,0.8,0\nCy,0.9,0.25\nDi,0.2,0.0\n"
P = {"epsilon": 0.2, "seed": 1}


def ends(run):
    return bclib.to_frame(run, "agents").set_index("name").final_opinion.round(6).to_dict()


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)
