site_name: streamscdt
site_description: Find and name events in live sensor streams, from a few examples.
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
  navigation_depth: 3
exclude_docs: '*.py'
extra_css: [site.css]

nav:
  - Start:
      - index.md
      - tasks.md
      - presets.md
  - Guides:
      - recordings.md
      - labels.md
      - live.md
      - page.md
      - outputs.md
      - service.md
      - evaluation.md
      - cluster.md
  - Reference:
      - python.md
      - stages.md
      - http-api.md
      - model-file.md
  - Method and figures:
      - method.md
      - paper.md
      - accuracy.md
      - speed.md
      - data.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/reference.py]
            filters: ['!^_']
            group_by_category: false
            heading_level: 3
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
