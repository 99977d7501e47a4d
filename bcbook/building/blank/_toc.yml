# Paths are relative to book/. Each chapters/<name> is made from notebooks/<name>.ipynb.
format: jb-book
root: index
chapters:
  - file: chapters/study
  - file: chapters/status
  - file: pages/bibliography
