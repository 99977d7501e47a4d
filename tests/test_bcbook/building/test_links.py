import base64

from bcbook.building.links import relinked


def test_files_named_in_markdown_are_found_from_the_page(tmp_path):
    for name in "notebooks/a b.png", "notebooks/other.ipynb", "Data/Survey.csv":
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x")
    embedded = f"data:image/png;base64,{base64.b64encode(b'x').decode()}"
    expected = {
        "![a](a%20b.png)": "![a](../../notebooks/a%20b.png)",
        "[a](../Data/Survey.csv)": "[a](../../Data/Survey.csv)",
        "```{figure} a b.png": "```{figure} ../../notebooks/a b.png",
        "<img width=9 src='a b.png'>": f"<img width=9 src='{embedded}'>",
        '<img src="attachment:c.png">': f'<img src="{embedded}">',
        "![c](attachment:c.png)": f"![c]({embedded})",
    }
    expected |= {text: text for text in ["[a](other.ipynb)", "[a](https://example.org/a.png)"]}
    for text, moved in expected.items():
        assert relinked(tmp_path, "mine", text, {"c.png": {"image/png": "eA=="}}) == moved
