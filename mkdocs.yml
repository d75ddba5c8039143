# The manual. The dashboard builds it for Help, and `mkdocs serve` previews it. Nothing in it may need a network.
site_name: scanmap
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [manual.css]
extra_javascript: [search/main.js, manual.js]
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/first-map.md
      - tutorials/reading-an-alarm.md
  - Tasks:
      - tasks/install.md
      - tasks/load-data.md
      - tasks/databases.md
      - tasks/explore.md
      - tasks/groups.md
      - tasks/trace.md
      - tasks/present.md
      - tasks/tune.md
      - tasks/daily-run.md
      - tasks/email.md
      - tasks/studies.md
      - tasks/from-satscan.md
      - tasks/serve.md
      - tasks/python.md
      - tasks/upgrade.md
  - Methods:
      - methods/scan.md
      - methods/expected.md
      - methods/alarms.md
      - methods/probability.md
      - methods/groups.md
      - methods/tracing.md
      - methods/studies.md
      - methods/evaluation.md
      - methods/performance.md
      - methods/sources.md
  - Reference:
      - reference/glossary.md
      - reference/files.md
      - reference/layouts.md
      - reference/settings.md
      - reference/projects.md
      - reference/results.md
      - reference/library.md
  - For developers:
      - architecture.md
