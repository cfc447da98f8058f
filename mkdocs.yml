site_name: geoproj
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another host; codehilite colours the code instead
extra_css: [site.css]
markdown_extensions:
  - attr_list
  - codehilite: {guess_lang: false, noclasses: true}
hooks: [scripts/site_pages.py, scripts/reference_page.py]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search:
      separator: '[\s\-(),]+'  # so that a name is found in a signature
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            extensions: ["scripts/reference_page.py:Examples"]
            # Only the docstrings come from here. scripts/reference_page.py writes the headings and signatures.
            members: false
            show_bases: false
            show_root_toc_entry: false
            show_source: false
nav:
  - Overview: index.md
  - Tutorial:
      - tutorial.md
  - Guides:
      - Points:
          - transformer.md
          - datums.md
          - arrays.md
          - fitted.md
          - from-pyproj.md
      - Files:
          - command-line.md
          - tables.md
          - geometries.md
          - point-clouds.md
      - Grids:
          - reprojection.md
          - xarray.md
      - Distortion:
          - projections.md
          - rasters.md
          - design.md
          - custom-projections.md
          - aspects.md
          - deformation.md
      - Measuring:
          - geodesics.md
          - areas.md
      - troubleshooting.md
  - Reference:
      - reference.md
      - catalogue.md
      - glossary.md
      - changelog.md
  - Background:
      - performance.md
      - accuracy.md
      - series.md
      - architecture.md
      - contributing.md
