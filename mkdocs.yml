site_name: lightning_battery
site_description: Say how long a battery cell will last, as early as that can be said.
use_directory_urls: false  # So that the built site can be read from disk.
theme:
  name: mkdocs
  highlightjs: false  # It would be fetched from elsewhere.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Contents: index.md
  - quickstart.md
  - concepts.md
  - Guides:
      - guides/data.md
      - guides/forecast.md
      - guides/backtest.md
      - guides/plan.md
      - guides/qualify.md
      - guides/extrapolate.md
      - guides/warranty.md
      - guides/predict.md
      - guides/extending.md
  - Accuracy: accuracy.md
  - methods.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/files.md
      - reference/outputs.md
      - reference/training.md
      - reference/papers.md
      - reference/installing.md
