site_name: htkpy
site_description: HTK and Sphinx for Python
site_dir: build/site
use_directory_urls: false
exclude_docs: "*.py*"
hooks: [docs/site_hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  icon: {logo: material/waveform}
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            extensions: ["docs/site_hooks.py:Docstrings"]
            filters: ["!^_"]
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

# site_hooks.py adds the pages that stand outside docs/, and the reference.
nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/sphinx-to-htk.md
      - tutorials/align-recordings.md
      - tutorials/new-language.md
      - tutorials/neural-recogniser.md
  - Using htkpy:
      - installing.md
      - commands.md
      - alignment.md
      - languages.md
      - systems.md
      - neural.md
      - formats.md
      - sphinx.md
      - arabic.md
      - pronunciation-variants.md
      - cluster.md
      - performance.md
  - HTK's tools:
      - htk-scripts.md
      - features.md
      - labels.md
      - training.md
      - editing.md
      - adaptation.md
      - language-models.md
      - decoding.md
      - lattices.md
      - compatibility.md
      - validation.md
  - The papers:
      - recipes.md
      - recipes/swu-recognition.md
      - recipes/phoneme-stats.md
      - recipes/phoneme-recognition.md
      - recipes/lvq-phonemes.md
      - recipes/lvq-hmm.md
      - recipes/tied-triphones.md
      - recipes/pronunciation-variation.md
      - recipes/ergodic-phonemes.md
      - recipes/dtw-words.md
  - The project:
      - development.md
      - changelog.md
      - vendor_notes.md
